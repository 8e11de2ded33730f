// How a cell looks. Trust is pale and distrust is strong, so they differ without their hues too.

const FILLS = { trusted: "trusted-soft", distrusted: "distrusted", undecided: "blank" };
const OPPOSITES = { trusted: "distrusted", distrusted: "trusted" };
const SIGNS = {
  trusted: new Path2D("M.3 .52l.14 .14l.27 -.3"),
  distrusted: new Path2D("M.35 .35l.3 .3m0 -.3l-.3 .3"),
};
const CORNER = new Path2D("M0 0h.47l-.47 .47z");
const SIGNED_SIZE_MIN = 11;
const BADGED_SIZE_MIN = 22;

// A look is a number that stands for all that a cell shows.
export const LOOKS = { undecided: 1, trusted: 2, distrusted: 3 };
export const OVERTURNED = 4;
export const MISTAKEN = 8;
export const SELF = 16;
const VERDICTS = ["undecided", ...Object.keys(LOOKS)];

export function paintCell(pen, look, [x, y, width, height], palette) {
  const verdict = VERDICTS[look & 3];
  const isLarge = width >= SIGNED_SIZE_MIN;
  pen.fillStyle = palette[fillOf(look, verdict, isLarge)];
  if (!isLarge) {
    pen.fillRect(x, y, width, height);
    if (look & OVERTURNED && !(look & MISTAKEN)) {
      pen.fillStyle = palette[OPPOSITES[verdict]];
      pen.fillRect(x, y, Math.round(width / 2), Math.round(height / 2));
    }
    return;
  }
  pen.save();
  pen.clearRect(x, y, width, height);
  pen.beginPath();
  pen.roundRect(x, y, width, height, width / 7);
  pen.clip();
  pen.fillRect(x, y, width, height);
  pen.transform(width, 0, 0, height, x, y);
  if (look & OVERTURNED) paintCorner(pen, verdict, palette);
  paintSign(pen, look, verdict, palette);
  pen.restore();
  if (look & MISTAKEN) paintFrame(pen, [x, y, width, height], palette);
}

/** A small cell has no room for a sign or a frame, so its fill must say more. */
function fillOf(look, verdict, isLarge) {
  if (look === SELF) return "card";
  if (isLarge) return FILLS[verdict];
  if (look & MISTAKEN) return "ink";
  return verdict === "trusted" ? "trusted-mid" : FILLS[verdict];
}

/** The corner keeps the colour of the verdict that the vote overturned. */
function paintCorner(pen, verdict, palette) {
  pen.fillStyle = palette[OPPOSITES[verdict]];
  pen.fill(CORNER);
  Object.assign(pen, { strokeStyle: palette.card, lineWidth: 0.06 });
  pen.stroke(new Path2D("M.5 0l-.5 .5"));
}

function paintSign(pen, look, verdict, palette) {
  if (look === SELF) {
    Object.assign(pen, { strokeStyle: palette.path, lineWidth: 0.06 });
    pen.stroke(new Path2D("M.32 .32l.36 .36"));
  } else if (verdict in SIGNS) {
    pen.strokeStyle = palette[verdict === "trusted" ? "trusted" : "on-colour"];
    pen.lineWidth = 0.09;
    pen.stroke(SIGNS[verdict]);
  }
}

function paintFrame(pen, [x, y, width, height], palette) {
  const thickness = Math.min(Math.max(2, width / 10), 3.5);
  const inset = thickness / 2;
  Object.assign(pen, { strokeStyle: palette.ink, lineWidth: thickness });
  pen.beginPath();
  pen.roundRect(x + inset, y + inset, width - thickness, height - thickness, width / 7 - inset / 2);
  pen.stroke();
  if (width < BADGED_SIZE_MIN) return;
  const radius = Math.min(width / 4.5, 7);
  const [badgeX, badgeY] = [x + width - radius - 1, y + height - radius - 1];
  pen.beginPath();
  pen.arc(badgeX, badgeY, radius, 0, 2 * Math.PI);
  pen.fillStyle = palette.ink;
  pen.fill();
  Object.assign(pen, { fillStyle: palette.card, font: `700 ${1.7 * radius}px ${palette.font}` });
  pen.fillText("!", badgeX, badgeY + 1);
}

export const isSigned = (cellWidth) => cellWidth >= SIGNED_SIZE_MIN;
