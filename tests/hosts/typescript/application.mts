// What a CommonJS file made has the class, and the type, that is imported here.
import { Semaphore } from "@weft/async";
import { shared } from "./library.cjs";

const semaphore: Semaphore = shared;
if (semaphore instanceof Semaphore) console.log("It ran");
