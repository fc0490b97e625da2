// `node --import` this to run TypeScript on the adapters and the sources.
import { fileURLToPath } from "node:url";
import { register } from "tsx/esm/api";

register({
  tsconfig: fileURLToPath(new URL("tsconfig.json", import.meta.url)),
});
