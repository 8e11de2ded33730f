// One round as a table of observers by subjects, whether it is under way or finished.

const VERDICTS = { 1: "trusted", 0: "distrusted" };

const NATURES = { 1: "legitimate", 0: "malicious" };

/** Letters, not numbers, which would suggest a ranking. */
export const groupName = (place) =>
  `Group ${String.fromCharCode(65 + (place % 26))}${place < 26 ? "" : Math.floor(place / 26) + 1}`;

function titledGroups(groups, robots) {
  if (groups.length < 2) return [["subject", robots]];
  const grouped = new Set(groups.flatMap((group) => group.robots));
  const titled = groups.map((group, place) => [groupName(place), group.robots]);
  return [...titled, ["others", robots.filter((robot) => !grouped.has(robot))]];
}

const areOpposed = (one, other) => (one === "1" && other === "0") || (one === "0" && other === "1");

export class TrustMatrix {
  #tallies = null;

  /** The round at hand. `summary` is its record, once it has one. */
  static live(frame, summary) {
    const { status, protocols } = frame;
    const traits = protocols[status.protocol];
    const finished = status.phase === null && !traits.endless;
    const cutShort = summary?.cut_short ?? null;
    // What a robot leaned to before it fell silent is no verdict.
    const given = ([observer]) => !summary?.missing.includes(observer);
    return new TrustMatrix({
      ...frame.board,
      step: status.step,
      vectors: Object.fromEntries(Object.entries(frame.board.leanings).filter(given)),
      traits,
      groups: frame.groups,
      finished,
      cutShort,
    });
  }

  /** `protocols` is the frame's table of each protocol's traits. */
  static stored(round, protocols = {}) {
    const { steps: step, cut_short: cutShort } = round;
    const traits = protocols[round.protocol] ?? {};
    return new TrustMatrix({ ...round, step, traits, interim: {}, finished: true, cutShort });
  }

  constructor({ round, step, traits, finished, cutShort, robots, truth, disguised, ...layers }) {
    Object.assign(this, { round, step, traits, finished, cutShort, robots });
    this.vectors = layers.vectors;
    this.interim = layers.interim;
    this.places = new Map(robots.map((robot, place) => [robot, place]));
    this.natures = new Map(robots.map((robot, place) => [robot, NATURES[truth?.[place]]]));
    for (const robot of disguised) this.natures.set(robot, "disguised");
    /** On a monitor, which knows no truth: each group's title and robots. */
    this.groups = truth === null ? titledGroups(layers.groups, robots) : null;
    this.observers = this.groups
      ? this.groups.flatMap(([, names]) => names).filter((k) => Object.hasOwn(this.vectors, k))
      : this.withNature("legitimate");
    this.hasVote = Object.keys(this.interim).length > 0;
  }

  withNature(nature) {
    return this.robots.filter((robot) => this.natures.get(robot) === nature);
  }

  /** `layer` is "vectors", or "interim" for what the observer's own readings said. */
  verdict(observer, subject, layer = "vectors") {
    return VERDICTS[this[layer][observer]?.[this.places.get(subject)]] ?? "undecided";
  }

  isOverturned(observer, subject) {
    const place = this.places.get(subject);
    return areOpposed(this.interim[observer]?.[place], this.vectors[observer]?.[place]);
  }

  /** How many of the other observers hold each verdict on the subject. */
  tally(subject) {
    this.#tallies ??= this.#countColumns();
    const [trusted, distrusted] = this.#tallies.map((counts) => counts[this.places.get(subject)]);
    const others = this.observers.length - this.observers.includes(subject);
    return { trusted, distrusted, undecided: others - trusted - distrusted };
  }

  // This and the next go over every pair in every frame, so they read the vectors directly.
  #countColumns() {
    const [trusted, distrusted] = [1, 2].map(() => new Uint16Array(this.robots.length));
    for (const [observer, vector] of Object.entries(this.vectors)) {
      const own = this.places.get(observer);
      for (let place = 0; place < vector.length; place++) {
        if (place === own) continue;
        if (vector[place] === "1") trusted[place] += 1;
        else if (vector[place] === "0") distrusted[place] += 1;
      }
    }
    return [trusted, distrusted];
  }

  countOverturned() {
    let overturned = 0;
    for (const [observer, before] of Object.entries(this.interim)) {
      const after = this.vectors[observer] ?? before;
      for (let place = 0; place < before.length; place++) {
        if (areOpposed(before[place], after[place])) overturned += 1;
      }
    }
    return overturned;
  }
}

/** No verdict on a disguised robot is a mistake, since no sensor could tell. */
export const isMistake = (verdict, nature) =>
  (verdict === "trusted" && nature === "malicious") ||
  (verdict === "distrusted" && nature === "legitimate");
