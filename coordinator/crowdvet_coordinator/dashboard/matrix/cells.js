// How a cell looks. Trust is pale and distrust is strong, so they differ without their hues too.

const FILLS = { trusted: "trusted-soft", distrusted: "distrusted", undecided: "blank" };
const OPPOSITES = { trusted: "distrusted", distrusted: "trusted" };
const SYMBOLS = {
  trusted: new Path2D("M.3 .52l.14 .14l.27 -.3"),
  distrusted: new Path2D("M.35 .35l.3 .3m0 -.3l-.3 .3"),
};
const CORNER = new Path2D("M0 0h.47l-.47 .47z");
const SYMBOL_SIZE_MIN = 11;
const BADGE_SIZE_MIN = 22;

// A style is a set of bits that stands for all that a cell shows.
export const STYLES = { undecided: 1, trusted: 2, distrusted: 3 };
export const OVERTURNED = 4;
export const MISTAKEN = 8;
export const SELF = 16;
const VERDICTS = ["undecided", ...Object.keys(STYLES)];

export function paintCell(ctx, style, [x, y, width, height], palette) {
  const verdict = VERDICTS[style & 3];
  const isLarge = width >= SYMBOL_SIZE_MIN;
  ctx.fillStyle = palette[fillOf(style, verdict, isLarge)];
  if (!isLarge) {
    ctx.fillRect(x, y, width, height);
    if (style & OVERTURNED && !(style & MISTAKEN)) {
      ctx.fillStyle = palette[OPPOSITES[verdict]];
      ctx.fillRect(x, y, Math.round(width / 2), Math.round(height / 2));
    }
    return;
  }
  ctx.save();
  ctx.clearRect(x, y, width, height);
  ctx.beginPath();
  ctx.roundRect(x, y, width, height, width / 7);
  ctx.clip();
  ctx.fillRect(x, y, width, height);
  ctx.transform(width, 0, 0, height, x, y);
  if (style & OVERTURNED) paintCorner(ctx, verdict, palette);
  paintSymbol(ctx, style, verdict, palette);
  ctx.restore();
  if (style & MISTAKEN) paintBorder(ctx, [x, y, width, height], palette);
}

/** A small cell has no room for a symbol or a border, so its fill must say more. */
function fillOf(style, verdict, isLarge) {
  if (style === SELF) return "card";
  if (isLarge) return FILLS[verdict];
  if (style & MISTAKEN) return "ink";
  return verdict === "trusted" ? "trusted-mid" : FILLS[verdict];
}

/** The corner keeps the colour of the verdict that the vote overturned. */
function paintCorner(ctx, verdict, palette) {
  ctx.fillStyle = palette[OPPOSITES[verdict]];
  ctx.fill(CORNER);
  Object.assign(ctx, { strokeStyle: palette.card, lineWidth: 0.06 });
  ctx.stroke(new Path2D("M.5 0l-.5 .5"));
}

function paintSymbol(ctx, style, verdict, palette) {
  if (style === SELF) {
    Object.assign(ctx, { strokeStyle: palette.path, lineWidth: 0.06 });
    ctx.stroke(new Path2D("M.32 .32l.36 .36"));
  } else if (verdict in SYMBOLS) {
    ctx.strokeStyle = palette[verdict === "trusted" ? "trusted" : "on-colour"];
    ctx.lineWidth = 0.09;
    ctx.stroke(SYMBOLS[verdict]);
  }
}

function paintBorder(ctx, [x, y, width, height], palette) {
  const thickness = Math.min(Math.max(2, width / 10), 3.5);
  const inset = thickness / 2;
  Object.assign(ctx, { strokeStyle: palette.ink, lineWidth: thickness });
  ctx.beginPath();
  ctx.roundRect(x + inset, y + inset, width - thickness, height - thickness, width / 7 - inset / 2);
  ctx.stroke();
  if (width < BADGE_SIZE_MIN) return;
  const radius = Math.min(width / 4.5, 7);
  const [badgeX, badgeY] = [x + width - radius - 1, y + height - radius - 1];
  ctx.beginPath();
  ctx.arc(badgeX, badgeY, radius, 0, 2 * Math.PI);
  ctx.fillStyle = palette.ink;
  ctx.fill();
  Object.assign(ctx, { fillStyle: palette.card, font: `700 ${1.7 * radius}px ${palette.font}` });
  ctx.fillText("!", badgeX, badgeY + 1);
}

export const fitsSymbol = (cellWidth) => cellWidth >= SYMBOL_SIZE_MIN;
