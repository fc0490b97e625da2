// Prints how `adaptive` does over the whole grid: npm run bench:grid
import {
  AIM,
  FAMILIES,
  runFamily,
  SHARED,
  SHARED_AIM,
  WHOLE_GRID,
} from "./grid.ts";

const boldIf = (missed, text) => missed ? `**${text}**` : text;

console.log("| Limit | Clients | Time | Refusals | Share | Lost |");
console.log("| --- | --: | --: | --: | --: | --: |");
for (const [clients, names] of [[1, Object.keys(FAMILIES)], [4, SHARED]]) {
  const aim = clients === 1 ? AIM : SHARED_AIM;
  for (const name of names) {
    const { time, refusals, share, lost } = await runFamily(
      name,
      WHOLE_GRID,
      clients,
    );
    const cells = [
      boldIf(time > aim.time, time.toFixed(2)),
      boldIf(refusals > aim.refusals, refusals.toFixed(1)),
      boldIf(share < aim.share, share.toFixed(2)),
      lost,
    ];
    console.log(`| ${[name, clients, ...cells].join(" | ")} |`);
  }
}
