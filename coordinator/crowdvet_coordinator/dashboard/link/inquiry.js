// Asks robots for their reasons. That takes their time, so it is done for a few at once, only
// when the fleet has moved on, and the more rarely the larger the answers are.

import { get } from "./api.js";

const REST_MS_MIN = 2_000;
const REST_MS_PER_VERDICT = 15;

export class Inquiry {
  /** `{ sheet, accounts, fault }`, where `accounts` maps an observer to its grounds, or to null. */
  answer = null;
  #topic = null;
  #moment = null;
  #restUntil = 0;
  #busy = false;

  constructor(onAnswer) {
    this.onAnswer = onAnswer;
  }

  /** Call this with each frame; it decides whether to ask. A new `topic` is asked at once. */
  keepUp(topic, sheet, observers, { paused }) {
    if (topic !== this.#topic) this.forget();
    this.#topic = topic;
    const moment = `${sheet.round} ${sheet.step} ${sheet.finished}`;
    const isNews = moment !== this.#moment;
    const isUrgent = isNews && (paused || sheet.finished);
    const isWanted = isNews || this.#isIncomplete(sheet);
    if (!this.#busy && (isUrgent || (isWanted && performance.now() >= this.#restUntil))) {
      this.#moment = moment;
      this.#ask(sheet, observers);
    }
  }

  forget() {
    this.answer = this.#topic = this.#moment = null;
    this.#restUntil = 0;
  }

  #isIncomplete(sheet) {
    const { fault, accounts } = this.answer ?? {};
    return Boolean(fault) || (!sheet.finished && [...(accounts?.values() ?? [])].includes(null));
  }

  async #ask(sheet, observers) {
    const topic = this.#topic;
    const answer = { sheet, accounts: new Map(), fault: null };
    this.#busy = true;
    try {
      const accounts = await Promise.all(observers.map((observer) => accountOf(observer, sheet)));
      answer.accounts = new Map(observers.map((observer, place) => [observer, accounts[place]]));
    } catch (error) {
      answer.fault = error.message;
    }
    this.#busy = false;
    if (topic === this.#topic) {
      const restMs = REST_MS_PER_VERDICT * observers.length * sheet.robots.length;
      this.#restUntil = performance.now() + Math.max(REST_MS_MIN, restMs);
      this.answer = answer;
    }
    this.onAnswer();
  }
}

async function accountOf(observer, sheet) {
  try {
    const round = sheet.finished ? "last" : "current";
    const trust = await get(`robots/${encodeURIComponent(observer)}/trust?round=${round}`);
    // For a robot that does not answer, the coordinator gives an earlier round's account.
    if (trust.round !== sheet.round || !trust.subjects.length) return null;
    return new Map(trust.subjects.map((grounds) => [grounds.subject, grounds]));
  } catch (error) {
    if (error.status === 404) return null;
    throw error;
  }
}
