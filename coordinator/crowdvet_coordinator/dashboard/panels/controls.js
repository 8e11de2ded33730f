// The operator's controls: the clock, injection and removal, the truth switch, and the token.

import { send } from "../client/api.js";
import { isWellFormed, keepToken } from "../client/token.js";
import { byId, changeDetector, html, set, show } from "../dom.js";
import { ATTACKS, capitalise, count, shortList } from "../text.js";

const RATES = [1, 2, 5, 10, 20, 40, 100, 200];
const UNPACED = 0;

export function controlsPanel(update, state) {
  const isNewRate = changeDetector();
  const showMessage = (text, isFault = false) =>
    update({ message: text ? { text, isFault } : null });
  let isInjecting = false;
  let rateChanges = 0;

  /** The answer, or null after saying why there is none. */
  async function sendAsOperator(method, path, body) {
    try {
      return await send(method, path, state.token, body);
    } catch (error) {
      const isRefused = error.status === 401;
      if (isRefused) update({ token: keepToken(null) });
      showMessage(isRefused ? "That is not this fleet's token." : capitalise(error.message), true);
      return null;
    }
  }

  function control(action, body) {
    showMessage(null);
    return sendAsOperator("POST", `control/${action}`, body);
  }

  byId("pause").onclick = () => control(state.frame.status.state === "paused" ? "resume" : "pause");
  byId("single-step").onclick = () => control("step");
  byId("speed").onchange = async ({ target }) => {
    // After a refusal, the list goes back to the rate in force.
    if (!(await control("rate", { rate: Number(target.value) }))) rateChanges += 1;
  };
  byId("attack").onchange = ({ target }) => showMessage(ATTACKS[target.value]);
  byId("truth").onchange = ({ target }) => update({ showsTruth: target.checked });

  byId("injection").onsubmit = async (event) => {
    event.preventDefault();
    if (isInjecting) return;
    const wanted = { attack: byId("attack").value, count: byId("count").valueAsNumber };
    isInjecting = true;
    showMessage(`Starting ${count(wanted.count, "robot")}…`);
    const injected = await sendAsOperator("POST", "injections", wanted);
    isInjecting = false;
    if (injected) showMessage(`Injected ${shortList(injected.robots)} (${wanted.attack}).`);
  };

  byId("remove").onclick = async () => {
    const path = `robots/${encodeURIComponent(state.selection.subject)}`;
    const removed = await sendAsOperator("DELETE", path);
    if (!removed) return;
    update({ selection: null });
    showMessage(`Removed ${shortList(removed.robots)}.`);
  };

  byId("unlock").onsubmit = (event) => {
    event.preventDefault();
    const token = byId("token").value.trim();
    event.target.reset();
    if (isWellFormed(token)) update({ token: keepToken(token), message: null });
    else showMessage("That is not a token.", true);
  };

  return ({ frame, status, fault, token, message, showsTruth, isMonitor, selection, robots }) => {
    if (isMonitor) return;
    const isLocked = !token || !status || Boolean(fault);
    set(byId("read-only"), { hidden: Boolean(token) });
    set(byId("clock"), { disabled: isLocked });
    set(byId("inject"), { disabled: isLocked, ariaBusy: String(isInjecting) });
    set(byId("remove"), { disabled: isLocked, hidden: !isRemovable(selection, robots, showsTruth) });
    set(byId("truth"), { checked: showsTruth });
    set(byId("message"), { className: message?.isFault ? "fault" : "muted" });
    show(byId("message"), message?.text);
    if (!status) return;
    show(byId("pause"), status.state === "paused" ? "Resume" : "Pause");
    if (isNewRate(status.rate, rateChanges)) showRates(status.rate);
    showInjection(frame.attacks, status.can_inject);
  };
}

/** The button must not give a malicious robot away before the fleet or the truth switch has. */
function isRemovable(selection, robots, showsTruth) {
  const robot = !selection?.observer && robots.find(({ id }) => id === selection?.subject);
  return Boolean(robot) && !robot.legitimate && (showsTruth || robot.belief === "distrusted");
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
