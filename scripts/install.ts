// Installs the packages of the folders that the arguments name. Each script does
// so for itself, but two that run side by side would install over each other.
import process from "node:process";
import { install } from "./lib/install.js";

for (const folder of process.argv.slice(2)) install(folder);
