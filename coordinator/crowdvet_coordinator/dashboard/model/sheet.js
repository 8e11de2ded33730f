// One round as a table of observers by subjects, whether it is under way or finished.

const VERDICTS = { 1: "trusted", 0: "distrusted" };

export class Sheet {
  /** The round at hand. `summary` is its record, once it has one. */
  static live({ board, status }, summary) {
    const finished = status.phase === null;
    const cutShort = summary?.cut_short ?? null;
    // What a robot leant to before it fell silent is no verdict.
    const given = ([observer]) => !summary?.missing.includes(observer);
    return new Sheet({
      ...board,
      step: status.step,
      vectors: Object.fromEntries(Object.entries(board.leanings).filter(given)),
      protocol: status.protocol,
      finished,
      cutShort,
    });
  }

  static stored(round) {
    const { steps: step, cut_short: cutShort } = round;
    return new Sheet({ ...round, step, interim: {}, finished: true, cutShort });
  }

  constructor({ round, step, protocol, finished, cutShort, robots, truth, disguised, ...layers }) {
    Object.assign(this, { round, step, protocol, finished, cutShort, robots });
    this.vectors = layers.vectors;
    this.interim = layers.interim;
    this.places = new Map(robots.map((robot, place) => [robot, place]));
    this.natures = new Map(
      robots.map((robot, place) => [robot, truth[place] === "1" ? "legitimate" : "malicious"]),
    );
    for (const robot of disguised) this.natures.set(robot, "disguised");
    this.observers = this.withNature("legitimate");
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
    const before = this.verdict(observer, subject, "interim");
    const after = this.verdict(observer, subject);
    return before !== after && before !== "undecided" && after !== "undecided";
  }

  /** How many of the other legitimate robots hold each verdict on the subject. */
  tally(subject) {
    const tally = { trusted: 0, distrusted: 0, undecided: 0 };
    for (const observer of this.observers) {
      if (observer !== subject) tally[this.verdict(observer, subject)] += 1;
    }
    return tally;
  }

  countOverturned() {
    let overturned = 0;
    for (const observer of Object.keys(this.interim)) {
      if (this.interim[observer] === this.vectors[observer]) continue;
      for (const subject of this.robots) overturned += this.isOverturned(observer, subject);
    }
    return overturned;
  }
}

/** No verdict on a disguised robot is a mistake, since no sensor could tell. */
export const isMistake = (verdict, nature) =>
  (verdict === "trusted" && nature === "malicious") ||
  (verdict === "distrusted" && nature === "legitimate");
