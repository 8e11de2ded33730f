// Gives the map or the matrix the room of its neighbours, for a large fleet or a projector.

import { svg } from "../dom.js";

const ARROWS_APART = "M8 1h5v5M13 1L8.5 5.5M6 13H1V8M1 13l4.5-4.5";

export function setUpEnlargeButtons() {
  for (const button of document.querySelectorAll(".enlarge")) {
    button.append(svg("svg", { viewBox: "0 0 14 14" }, svg("path", { d: ARROWS_APART })));
    button.title = button.ariaLabel;
    button.onclick = () => {
      button.ariaPressed = String(button.closest(".card").classList.toggle("enlarged"));
    };
  }
}
