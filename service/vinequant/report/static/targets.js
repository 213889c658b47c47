// The joint contours of two targets, for the row in the what-if form.
const targetsSection = document.getElementById("targets");
const CELLS = 40;
const HELD_SHARES = [0.9, 0.5];

// A binned kernel estimate, and each point's cell.
function densityGrid(points, ranges) {
  const cells = points.map((point) => point.map((value, axis) => Math.round((CELLS * (value - ranges[axis][0])) / (ranges[axis][1] - ranges[axis][0]))));
  const grid = Array.from({ length: CELLS + 1 }, () => new Array(CELLS + 1).fill(0));
  for (const [across, up] of cells) {
    for (let i = Math.max(across - 4, 0); i <= Math.min(across + 4, CELLS); i++) {
      for (let j = Math.max(up - 4, 0); j <= Math.min(up + 4, CELLS); j++) grid[i][j] += Math.exp(-((i - across) ** 2 + (j - up) ** 2) / 4);
    }
  }
  return { grid, heights: cells.map(([across, up]) => grid[across]?.[up] ?? 0).sort((a, b) => b - a) };
}

// Marching squares: the pairs of points at which a height crosses the sides of each cell.
function* segmentsAt(grid, height) {
  for (let i = 0; i < CELLS; i++) {
    for (let j = 0; j < CELLS; j++) {
      const corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
      const crossings = corners.flatMap(([x, y], at) => {
        const [nextX, nextY] = corners[(at + 1) % 4];
        const share = (height - grid[x][y]) / (grid[nextX][nextY] - grid[x][y]);
        return grid[x][y] < height === grid[nextX][nextY] < height ? [] : [[x + share * (nextX - x), y + share * (nextY - y)]];
      });
      for (let at = 0; at + 1 < crossings.length; at += 2) yield crossings.slice(at, at + 2);
    }
  }
}

function jointPlot(points, names) {
  const { width, height, right, top, bottom } = FRAME;
  const left = 56;
  const ranges = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]).sort((a, b) => a - b);
    const [low, high] = [0.01, 0.99].map((share) => values[Math.floor(share * values.length)]);
    const room = 0.2 * (high - low) || Math.abs(high) / 2 || 1;
    return [low - room, high + room];
  });
  const [x, y] = [(cell) => left + (cell / CELLS) * (right - left), (cell) => bottom - (cell / CELLS) * (bottom - top)];
  const plot = shape("svg", { class: "plot", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Joint contours of ${names.join(" and ")}` });
  ranges.forEach(([low, high], axis) => {
    for (const tick of ticksOf(low, high)) {
      const at = [x, y][axis]((CELLS * (tick - low)) / (high - low));
      const line = axis ? { x1: left, x2: right, y1: at, y2: at } : { x1: at, x2: at, y1: top, y2: bottom };
      const place = axis ? { x: left - 5, y: at + 4, "text-anchor": "end" } : { x: at, y: bottom + 16, "text-anchor": "middle" };
      plot.append(shape("line", { class: "grid", ...line }), shape("text", place, numberText(tick, high - low)));
    }
  });
  const { grid, heights } = densityGrid(points, ranges);
  for (const share of HELD_SHARES) {
    const segments = [...segmentsAt(grid, heights[Math.floor(share * heights.length)])];
    plot.append(shape("path", { class: "contour", d: segments.map((ends) => `M${ends.map(([i, j]) => `${x(i)} ${y(j)}`).join("L")}`).join("") }));
  }
  return make("figure", {}, make("figcaption", {}, `${names[1]} against ${names[0]}`), plot);
}

if (targetsSection) {
  const [alert, drawn] = ["[role=alert]", ".panels"].map((selector) => targetsSection.querySelector(selector));
  const drawPair = latestOnly(targetsSection, async (isOutdated) => {
    const pair = [...targetsSection.querySelectorAll("select")].map((list) => list.selectedIndex);
    try {
      const { targets, samples } = await asker(enteredRow())("samples", { n: 4000, seed: 0 });
      if (isOutdated()) return;
      showProblem(alert, "");
      drawn.replaceChildren(jointPlot(samples[0].map((draw) => pair.map((at) => draw[at])), pair.map((at) => targets[at])));
    } catch (error) {
      drawn.replaceChildren();
      showProblem(alert, error.message);
    }
  });
  for (const form of [rowForm, targetsSection]) form.addEventListener("change", drawPair);
  // The fields have their first values only once the event has passed.
  rowForm.addEventListener("reset", () => setTimeout(drawPair));
  drawPair();
}
