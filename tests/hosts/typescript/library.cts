// Stands for a dependency that is published as CommonJS.
import { Semaphore } from "@weft/async/semaphore";

export const shared: Semaphore = new Semaphore(1);
