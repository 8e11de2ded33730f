// The toolbar: the clock, injections, the truth switch, and the way to get the operator's token.

import { byId, changeDetector, html, set, show } from "../dom.js";
import { post } from "../link/api.js";
import { isWellFormed, keepToken } from "../link/token.js";
import { ATTACKS, capital, count, few } from "../words.js";

const RATES = [1, 2, 5, 10, 20, 40, 100, 200];
const UNPACED = 0;

export function controlsPanel(update, state) {
  const isNewRate = changeDetector();
  const say = (text, isFault = false) => update({ message: text ? { text, isFault } : null });
  let isInjecting = false;
  let rateChanges = 0;

  /** The answer, or null after saying why there is none. */
  async function operate(path, body) {
    try {
      return await post(path, state.token, body);
    } catch (error) {
      if (error.status === 401) update({ token: keepToken(null) });
      say(error.status === 401 ? "That is not this fleet's token." : capital(error.message), true);
      return null;
    }
  }

  async function steer(action, body) {
    say(null);
    return operate(`control/${action}`, body);
  }

  byId("pause").onclick = () => steer(state.frame.status.state === "paused" ? "resume" : "pause");
  byId("single-step").onclick = () => steer("step");
  byId("speed").onchange = async ({ target }) => {
    // After a refusal, the list goes back to the rate in force.
    if (!(await steer("rate", { rate: Number(target.value) }))) rateChanges += 1;
  };
  byId("attack").onchange = ({ target }) => say(ATTACKS[target.value]);
  byId("truth").onchange = ({ target }) => update({ showsTruth: target.checked });

  byId("injection").onsubmit = async (event) => {
    event.preventDefault();
    if (isInjecting) return;
    const wanted = { attack: byId("attack").value, count: byId("count").valueAsNumber };
    isInjecting = true;
    say(`Starting ${count(wanted.count, "robot")}…`);
    const injected = await operate("injections", wanted);
    isInjecting = false;
    if (injected) say(`Injected ${few(injected.robots)} (${wanted.attack}).`);
  };

  byId("unlock").onsubmit = (event) => {
    event.preventDefault();
    const token = byId("token").value.trim();
    event.target.reset();
    if (isWellFormed(token)) update({ token: keepToken(token), message: null });
    else say("That is not a token.", true);
  };

  return ({ frame, status, fault, token, message, showsTruth }) => {
    const isLocked = !token || !status || Boolean(fault);
    set(byId("read-only"), { hidden: Boolean(token) });
    set(byId("clock"), { disabled: isLocked });
    set(byId("inject"), { disabled: isLocked, ariaBusy: String(isInjecting) });
    set(byId("truth"), { checked: showsTruth });
    set(byId("message"), { className: message?.isFault ? "fault" : "muted" });
    show(byId("message"), message?.text);
    if (!status) return;
    show(byId("pause"), status.state === "paused" ? "Resume" : "Pause");
    if (isNewRate(status.rate, rateChanges)) showRates(status.rate);
    showInjection(frame.attacks, status.can_inject);
  };
}

function showRates(current) {
  const paced = [...new Set([...RATES, current])].filter(Boolean).sort((a, b) => a - b);
  const label = (rate) => (rate === UNPACED ? "unpaced" : `${count(rate, "step")}/s`);
  const options = [...paced, UNPACED].map((rate) => html("option", { value: rate }, label(rate)));
  show(byId("speed"), options);
  byId("speed").value = current;
}

/** Under Compose the coordinator cannot start a container, so the page shows what does. */
function showInjection(attacks, canInject) {
  show(byId("attack"), attacks.map((name) => html("option", { title: ATTACKS[name] }, name)));
  for (const id of ["count-label", "inject"]) set(byId(id), { hidden: !canInject });
  set(byId("command"), { hidden: canInject });
  show(byId("command"), `docker compose run -d malicious --attack ${byId("attack").value}`);
}
