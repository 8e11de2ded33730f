// Numbers and terms as the page says them.

const NUMBERS = new Intl.NumberFormat("en");

export const number = (value) => NUMBERS.format(value);

export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export const duration = (seconds) =>
  seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`;

export const capitalise = (text) => text[0].toUpperCase() + text.slice(1);

/** The first few names, and how many more there are. */
export function shortList(names, most = 4) {
  const rest = names.length - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${number(rest)} more` : "");
}

/** A long name without its middle, since names often differ only at the end. */
export function shorten(name, most) {
  const characters = [...name];
  if (characters.length <= most) return name;
  const half = Math.floor((most - 1) / 2);
  return `${characters.slice(0, half).join("")}…${characters.slice(-half).join("")}`;
}

/** The time of day, with the date unless that is today. */
export function timeOf(milliseconds) {
  const date = new Date(milliseconds);
  const isToday = date.toDateString() === new Date().toDateString();
  const day = isToday ? {} : { dateStyle: "medium" };
  return date.toLocaleString(undefined, { ...day, timeStyle: "medium", hourCycle: "h23" });
}

export const VERDICTS = ["trusted", "distrusted", "disputed", "undecided"];

export const VERBS = {
  trusted: "trusts",
  distrusted: "distrusts",
  undecided: "is undecided on",
};

export const ATTACKS = {
  liar: "Reports the inverse of the truth",
  framer: "Tells the truth, except against one victim",
  "two-faced": "Lies in one step and tells the truth in the next",
  random: "Reports coin tosses",
  mute: "Reports nothing",
  stalker: "A liar that follows one victim",
  shy: "A liar that avoids being read, then comes to vote",
  hider: "A liar that avoids everyone",
  sybil: "One machine posing as several liars",
  insider: "Reads as legitimate, and lies",
  sleeper: "Reads as legitimate at first, then turns liar",
  intermittent: "Good until it is trusted, then bad for a while, over and over",
  forger: "Sends under another's name",
  replayer: "Sends old messages again",
  garbler: "Sends junk",
  flooder: "Sends far too much",
  staller: "Answers as late as it can",
};
