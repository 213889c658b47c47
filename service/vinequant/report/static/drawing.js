// The what-if form's pictures, in the frame of those that the service draws.
const FRAME = { width: 320, height: 230, left: 14, right: 306, top: 22, bottom: 190 };
const LABEL_ROOM = 30;
const LABELLED_PROBABILITY = 0.01;
const LISTED_CAUSES = 7;

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// With the digits that tell values apart which are a hundredth of `scale` from each other.
function numberText(value, scale, { signDisplay = "negative", isPadded = false } = {}) {
  const size = scale || Math.abs(value) || 1;
  if (size < 1e-6 || Math.abs(value) >= 1e15) return value.toPrecision(4);
  const digits = Math.max(2 - Math.floor(Math.log10(size)), 0);
  return value.toLocaleString("en", { minimumFractionDigits: isPadded ? digits : 0, maximumFractionDigits: digits, signDisplay });
}

function percentText(share) {
  return `${Number((100 * share).toPrecision(2))}%`;
}

function ticksOf(low, high, isWhole) {
  const rough = (high - low) / (numberText(high, high - low).length > 6 ? 3 : 6);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10, 20].find((factor) => power * factor >= rough), isWhole ? 1 : 0);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

// `curve` has points of the density, and `stems` values with their probabilities. Each has a height of its own.
function densityPlot({ curve, stems }, { lower, median, upper }, target) {
  const { width, height, left, right, top, bottom } = FRAME;
  const values = [...curve, ...stems].map(([value]) => value).concat(lower, upper);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const room = 0.06 * (most - least) || Math.abs(most) / 2 || 1;
  const x = (value) => left + ((value - least + room) / (most - least + 2 * room)) * (right - left);
  const tallest = (points) => Math.max(...points.map(([, size]) => size), 1e-300);
  const y = (share) => bottom - share * (bottom - top);
  const stemTotal = stems.reduce((sum, [, probability]) => sum + probability, 0);
  const curveHeight = Math.min(2 * Math.max(1 - stemTotal, 0), 1) / tallest(curve);
  const stemHeight = (curve.length ? Math.min(2 * tallest(stems), 1) : 1) / tallest(stems);
  const label = (across, up, text, kind = "") => shape("text", { x: across, y: up, "text-anchor": "middle", class: kind }, text);
  const upright = (kind, value, end) => shape("line", { class: kind, x1: x(value), x2: x(value), y1: bottom, y2: end });
  const name = curve.length ? "Density" : "Probabilities";
  const plot = shape("svg", { class: "plot", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${name} of ${target}` });

  for (const tick of ticksOf(least - room, most + room, !curve.length && values.every(Number.isInteger))) {
    plot.append(upright("grid", tick, top), label(x(tick), bottom + 16, numberText(tick, most - least)));
  }
  const margin = curve.length ? 0.5 : 6;
  plot.append(shape("rect", { class: "band", x: x(lower) - margin, y: top, width: x(upper) - x(lower) + 2 * margin, height: bottom - top }));
  plot.append(shape("line", { class: "grid", x1: left, x2: right, y1: bottom, y2: bottom }), upright("guide", median, top));
  if (curve.length) plot.append(shape("polyline", { class: "line", points: curve.map(([value, size]) => `${x(value)},${y(size * curveHeight)}`).join(" ") }));
  for (const [value, probability] of stems) {
    const stem = upright("stem", value, y(probability * stemHeight));
    stem.setAttribute("stroke-width", Math.min(150 / stems.length, curve.length ? 4 : 8));
    stem.append(shape("title", {}, `${value}: ${percentText(probability)}`));
    plot.append(stem);
    const isCrowded = stems.some(([other, rival]) => rival > probability && Math.abs(x(other) - x(value)) < LABEL_ROOM);
    if (probability >= LABELLED_PROBABILITY && !isCrowded) plot.append(label(x(value), y(probability * stemHeight) - 5, percentText(probability), "axis"));
  }
  plot.append(label(width / 2, height - 6, target.length > 34 ? `${target.slice(0, 33)}…` : target, "axis"));
  const note = `The band is the interval, and the dashed line the median.${curve.length && stems.length ? " A bar is the probability of exactly that value." : ""}`;
  return make("figure", {}, make("figcaption", {}, name, curve.length ? make("small", {}, " lightly smoothed") : ""), plot, make("p", { className: "note" }, note));
}

// From the `usual` value, by each feature's contribution, to this row's.
function causesTable(title, features, contributions, usual, scale) {
  const causes = features.map((name, at) => [name, contributions[at]]).filter(([, size]) => size !== 0);
  causes.sort((one, other) => Math.abs(other[1]) - Math.abs(one[1]));
  const total = (some) => some.reduce((sum, [, size]) => sum + size, 0);
  if (causes.length > LISTED_CAUSES + 1) {
    const rest = causes.splice(LISTED_CAUSES);
    causes.push([`${rest.length} others`, total(rest)]);
  }
  const largest = Math.max(0, ...causes.map(([, size]) => Math.abs(size)));
  const figure = (value, signDisplay) => numberText(value, Math.max(Math.min(scale, 10 * largest), scale / 100), { signDisplay, isPadded: true });
  const row = (className, name, picture, text) =>
    make("tr", { className }, make("th", { scope: "row" }, name), make("td", {}, picture), make("td", { className: "figure" }, text));
  const rows = causes.map(([name, size]) => {
    const length = (50 * Math.abs(size)) / largest;
    const bar = shape("rect", { class: size < 0 ? "down" : "up", x: size < 0 ? 50 - length : 50, width: length, height: 10 });
    const zero = shape("line", { class: "mark", x1: 50, x2: 50, y2: 10 });
    const picture = shape("svg", { class: "bar", viewBox: "0 0 100 10", preserveAspectRatio: "none", "aria-hidden": true }, bar, zero);
    return row("cause", name, picture, figure(size, "exceptZero"));
  });
  const first = row("usual", "On average", "", figure(usual));
  const last = row("total", "This row", "", figure(usual + total(causes)));
  return make("table", { className: "bars causes" }, make("caption", {}, title), make("tbody", {}, first, ...rows, last));
}
