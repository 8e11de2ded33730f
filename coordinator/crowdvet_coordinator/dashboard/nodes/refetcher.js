// Keeps the answer of one route up to date. It asks again when told of news, once a second at most.

import { get } from "../client/api.js";

const WAIT_MS = 1_000;

export class Refetcher {
  answer = null;
  answeredAt = 0;
  fault = null;
  #path = null;
  #version = null;
  #waitUntil = 0;
  #busy = false;

  constructor(onAnswer) {
    this.onAnswer = onAnswer;
  }

  /** Call this with each frame. A new `path` is asked at once. */
  async want(path, version) {
    const isNew = path !== this.#path;
    const isDue = (version !== this.#version || this.fault) && performance.now() >= this.#waitUntil;
    if (this.#busy || !(isNew || isDue)) return;
    [this.#busy, this.#path, this.#version] = [true, path, version];
    try {
      [this.answer, this.answeredAt, this.fault] = [await get(path), performance.now(), null];
    } catch (error) {
      this.fault = error.message;
    }
    [this.#busy, this.#waitUntil] = [false, performance.now() + WAIT_MS];
    this.onAnswer();
    // News that came meanwhile is fetched then, even if no frame follows it.
    setTimeout(this.onAnswer, WAIT_MS + 1);
  }
}
