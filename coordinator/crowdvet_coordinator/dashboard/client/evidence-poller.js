// Asks robots for their reasons. That takes their time, so it is done for a few at once, only
// when the fleet has moved on, and the more rarely the larger the answers are.

import { get } from "./api.js";

const WAIT_MS_MIN = 2_000;
const WAIT_MS_PER_VERDICT = 15;

export class EvidencePoller {
  /** `{ matrix, accounts, fault }`. `accounts` maps an observer to its evidence, or to null. */
  answer = null;
  #query = null;
  #version = null;
  #waitUntil = 0;
  #busy = false;

  constructor(onAnswer) {
    this.onAnswer = onAnswer;
  }

  /** Call this with each frame; it decides whether to ask. A new `query` is asked at once. */
  poll(query, matrix, observers, { paused, subject }) {
    if (query !== this.#query) this.reset();
    this.#query = query;
    // A node's evidence reaches the server at its own pace, also while no step is taken.
    const moment = matrix.traits.endless ? Math.floor(Date.now() / WAIT_MS_MIN) : matrix.step;
    const version = `${matrix.round} ${moment} ${matrix.finished}`;
    const hasAdvanced = version !== this.#version;
    const isUrgent = hasAdvanced && (paused || matrix.finished);
    const isWanted = hasAdvanced || this.#isIncomplete(matrix);
    if (!this.#busy && (isUrgent || (isWanted && performance.now() >= this.#waitUntil))) {
      this.#version = version;
      this.#ask(matrix, observers, subject);
    }
  }

  reset() {
    this.answer = this.#query = this.#version = null;
    this.#waitUntil = 0;
  }

  #isIncomplete(matrix) {
    const { fault, accounts } = this.answer ?? {};
    return Boolean(fault) || (!matrix.finished && [...(accounts?.values() ?? [])].includes(null));
  }

  async #ask(matrix, observers, subject) {
    const query = this.#query;
    const answer = { matrix, accounts: new Map(), fault: null };
    this.#busy = true;
    try {
      const asked = observers.map((observer) => accountOf(observer, matrix, subject));
      const accounts = await Promise.all(asked);
      answer.accounts = new Map(observers.map((observer, place) => [observer, accounts[place]]));
    } catch (error) {
      answer.fault = error.message;
    }
    this.#busy = false;
    if (query === this.#query) {
      const subjects = matrix.traits.endless ? 1 : matrix.robots.length;
      const waitMs = WAIT_MS_PER_VERDICT * observers.length * subjects;
      this.#waitUntil = performance.now() + Math.max(WAIT_MS_MIN, waitMs);
      this.answer = answer;
    }
    this.onAnswer();
  }
}

async function accountOf(observer, matrix, subject) {
  try {
    const round = matrix.finished ? "last" : "current";
    const query = new URLSearchParams(matrix.traits.endless ? { subject } : { round });
    const trust = await get(`robots/${encodeURIComponent(observer)}/trust?${query}`);
    // For a robot that does not answer, the coordinator gives an earlier round's account.
    const isOther = trust.round !== matrix.round || !trust.subjects.length;
    if (isOther && !matrix.traits.endless) return null;
    return new Map(trust.subjects.map((evidence) => [evidence.subject, evidence]));
  } catch (error) {
    if (error.status === 404) return null;
    throw error;
  }
}
