// Prints how `adaptive` does over the whole grid: npm run bench:grid
import { FAMILIES, runFamily, SHARED, WHOLE_GRID } from "./grid.ts";

console.log("| Limit | Clients | Time | Refusals | Share | Lost |");
console.log("| --- | --: | --: | --: | --: | --: |");
for (const [clients, names] of [[1, Object.keys(FAMILIES)], [4, SHARED]]) {
  for (const name of names) {
    const { time, refusals, share, lost } = await runFamily(
      name,
      WHOLE_GRID,
      clients,
    );
    const cells = [
      time.toFixed(2),
      refusals.toFixed(1),
      share.toFixed(2),
      lost,
    ];
    console.log(`| ${[name, clients, ...cells].join(" | ")} |`);
  }
}
