// Plain JavaScript, because it runs before anything is installed.
import { execSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The root of the checkout. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** @param {string} file */
export function readJson(file) {
  return JSON.parse(readFileSync(file, "utf8"));
}

/**
 * Installs the packages of a folder, unless they are there as locked.
 *
 * @param {string} folder Relative to the root.
 */
export function install(folder) {
  const cwd = join(ROOT, folder);
  const { packages } = readJson(join(cwd, "package-lock.json"));
  const { dependencies, devDependencies } = packages[""];
  const isCurrent = Object.keys({ ...dependencies, ...devDependencies })
    .map((name) => `node_modules/${name}`)
    .every((path) => {
      const manifest = join(cwd, path, "package.json");
      return existsSync(manifest) &&
        readJson(manifest).version === packages[path].version;
    });
  if (isCurrent) return;

  console.error(`Installing the packages of ${join(folder, "package.json")}`);
  // The root's only script is `prepare`, a build that a checkout does not need.
  const scripts = `--ignore-scripts=${folder === "."}`;
  execSync(
    `npm ci --include=dev --no-audit --no-fund --loglevel=error ${scripts}`,
    { cwd, stdio: ["ignore", 2, 2] },
  );
}
