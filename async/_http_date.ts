const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";

// The three forms of an HTTP date (RFC 9110, section 5.6.7), all in UTC.
// `Date.parse` will not do: it takes "-5" or "soon 1" for a date, and reads the
// last form in the local time zone.
const DATE_FORMS = [
  /^[A-Z][a-z]{2}, (?<day>\d\d?) (?<month>[A-Z][a-z]{2}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) GMT$/,
  /^[A-Z][a-z]+day, (?<day>\d\d)-(?<month>[A-Z][a-z]{2})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) GMT$/,
  /^[A-Z][a-z]{2} (?<month>[A-Z][a-z]{2}) +(?<day>\d\d?) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/,
];

type DateFields = Record<"day" | "month" | "year" | "time", string>;

/** Reads an HTTP date as milliseconds since the epoch. */
export function parseHttpDate(text: string): number | undefined {
  const fields = DATE_FORMS.map((form) => form.exec(text)?.groups)
    .find(Boolean) as DateFields | undefined;
  if (fields === undefined) return undefined;
  const day = Number(fields.day);
  const month = MONTHS.indexOf(fields.month) / 3;
  let year = Number(fields.year);
  if (fields.year.length === 2) {
    // The latest year with these digits that is at most 50 years ahead.
    const latest = new Date().getUTCFullYear() + 50;
    year = latest - (latest - year) % 100;
  }
  const [hour, minute, second] = fields.time.split(":").map(Number) as number[];
  const midnight = new Date(Date.UTC(year, month, day));
  if (month < 0 || midnight.getUTCDate() !== day) return undefined;
  if (hour! > 23 || minute! > 59 || second! > 60) return undefined;
  return midnight.setUTCHours(hour!, minute, second);
}
