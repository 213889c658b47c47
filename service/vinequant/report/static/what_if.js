// The what-if form: one row's distribution, and what moved its median and its width.
const whatIf = document.getElementById("what-if");
const rowForm = whatIf.querySelector("form");
const FINE_LEVELS = Array.from({ length: 399 }, (_, at) => (at + 1) / 400);
const BINS = 48;
const MOST_STEMS = 60;
// Among many whole numbers, only one that holds this many of the fine levels stands out as a bar.
const WHOLE_ATOM_LEVELS = 20;

// The fields of a query for the form's row. An unknown feature is left out, where an empty field is a blank cell.
function enteredRow() {
  const valueOf = (input) => (input.value === "" ? null : input.type === "number" ? input.valueAsNumber : input.value);
  const fields = [...rowForm.querySelectorAll("[data-feature]")];
  for (const input of fields) input.disabled = Boolean(input.closest(".field").querySelector(".unknown :checked"));
  const known = fields.filter((input) => !input.disabled).map((input) => [JSON.parse(input.dataset.feature), valueOf(input)]);
  return { data: [Object.fromEntries(known)], ...(known.length < fields.length ? { only: known.map(([name]) => name) } : {}) };
}

function asker(row, picked = {}) {
  const headers = { "Content-Type": "application/json" };
  return (route, fields) => call(`/models/${whatIf.dataset.model}/${route}`, { method: "POST", headers, body: JSON.stringify({ ...row, ...picked, ...fields }) });
}

async function stemsAt(ask, values) {
  if (!values.length) return [];
  const [probabilities] = (await ask("density", { values })).density;
  return values.map((value, at) => [value, probabilities[at]]).filter(([, probability]) => probability > 0);
}

// The mean density around each bin, without the stems. At single points it would be as jagged as the target's margin.
async function curveOver(ask, edges, stems) {
  const [cdf] = (await ask("cdf", { values: edges })).cdf;
  const means = edges.slice(1).map((end, at) => {
    const start = edges[at];
    const atoms = stems.reduce((sum, [value, probability]) => sum + (value > start && value <= end ? probability : 0), 0);
    return Math.max(cdf[at + 1] - cdf[at] - atoms, 0) / (end - start);
  });
  return means.map((own, at) => [(edges[at] + edges[at + 1]) / 2, ((means[at - 1] ?? own) + 2 * own + (means[at + 1] ?? own)) / 4]);
}

async function distributionOf(ask) {
  const [quantiles] = (await ask("quantiles", { levels: FINE_LEVELS })).quantiles;
  const distinct = [...new Set(quantiles)];
  const [low, high] = [quantiles[0], quantiles.at(-1)];
  const isDiscrete = "discrete" in whatIf.dataset;
  const isWhole = isDiscrete && distinct.every(Number.isInteger);
  const steps = (count, start, step) => Array.from({ length: count + 1 }, (_, at) => start + at * step);
  if (isWhole && high - low <= MOST_STEMS) return { curve: [], stems: await stemsAt(ask, steps(high - low, low, 1)) };
  if (low === high || (isDiscrete && distinct.length <= MOST_STEMS / 2)) return { curve: [], stems: await stemsAt(ask, distinct) };
  // A value that is the quantile at several levels has a probability of its own.
  const isAtom = (value) => quantiles.lastIndexOf(value) - quantiles.indexOf(value) >= (isWhole ? WHOLE_ATOM_LEVELS : 1);
  const stems = await stemsAt(ask, distinct.filter(isAtom));
  const step = isWhole ? Math.ceil((high - low) / BINS) : (high - low) / BINS;
  const edges = isWhole ? steps(Math.ceil((high - low + 1) / step), low - 0.5, step) : steps(BINS, low, step);
  return { curve: await curveOver(ask, edges, stems), stems };
}

async function causesOf(ask, coverage, scale) {
  try {
    const levels = [(1 - coverage) / 2, 0.5, (1 + coverage) / 2].map((level) => Number(level.toFixed(6)));
    const { features, base, contributions } = await ask("explain", { levels });
    const table = (title, part) => causesTable(title, features, contributions[0].map(part), part(base), scale);
    return [table("What moved the median", (row) => row[1]), table("What moved the width", (row) => row[2] - row[0])];
  } catch (error) {
    return [make("p", { className: "note" }, `This row can't be explained here. ${error.message}`)];
  }
}

const predictRow = latestOnly(whatIf, async (isOutdated) => {
  const [answer, remarks, drawn] = ["answer", "remarks", "drawn"].map((id) => document.getElementById(id));
  const alert = whatIf.querySelector("[role=alert]");
  const ask = asker(enteredRow(), "picked" in whatIf.dataset ? { target: whatIf.dataset.target } : {});
  const coverage = Number(document.getElementById("coverage").value);
  try {
    const { lower: [lower], median: [median], upper: [upper], warnings } = await ask("intervals", { coverage });
    const plot = densityPlot(await distributionOf(ask), { lower, median, upper }, whatIf.dataset.target);
    if (isOutdated()) return;
    const bold = (value) => make("b", {}, numberText(value, upper - lower));
    showProblem(alert, "");
    answer.replaceChildren("The median is ", bold(median), `, and the ${percentText(coverage)} interval runs from `, bold(lower), " to ", bold(upper), ".");
    remarks.replaceChildren(warningList(warnings));
    drawn.replaceChildren(plot);
    if (rowForm.querySelector("[data-feature]:enabled")) drawn.append(...(await causesOf(ask, coverage, upper - lower)));
  } catch (error) {
    for (const element of [answer, remarks, drawn]) element.replaceChildren();
    showProblem(alert, error.message);
  }
});

rowForm.addEventListener("submit", (event) => {
  event.preventDefault();
  predictRow();
});
rowForm.addEventListener("change", () => rowForm.checkValidity() && predictRow());
// The fields have their first values only once the event has passed.
rowForm.addEventListener("reset", () => setTimeout(predictRow));
predictRow();
