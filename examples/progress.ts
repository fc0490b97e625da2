// A progress bar on one line of a terminal.

/** As much of `process.stderr` as the bar uses. */
export interface Terminal {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

const ERASE_LINE = "\r\x1b[K";

/** Draws nothing on a stream that is no terminal. */
export class ProgressBar {
  readonly #terminal: Terminal;
  readonly #total: number;
  #shown = "";

  constructor(terminal: Terminal, total: number) {
    this.#terminal = terminal;
    this.#total = total;
  }

  draw(done: number, note: string): void {
    // A line that wraps cannot be erased, so leave room for an echoed "^C".
    const columns = Math.max(0, (this.#terminal.columns || 80) - 3);
    const width = Math.min(30, Math.floor(columns / 3));
    const filled = Math.floor(width * done / (this.#total || 1));
    const bar = "█".repeat(filled).padEnd(width, "░");
    this.#show(`${bar} ${done}/${this.#total}  ${note}`.slice(0, columns));
  }

  /** Frees the line for other output, until the next `draw`. */
  clear(): void {
    this.#show("");
  }

  #show(line: string): void {
    if (!this.#terminal.isTTY || line === this.#shown) return;
    this.#shown = line;
    this.#terminal.write(ERASE_LINE + line);
  }
}
