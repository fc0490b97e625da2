// Builds dist/, which `npm pack` and an install from a git URL ship.
import { compile } from "./lib/compiler.ts";

compile("dist");
