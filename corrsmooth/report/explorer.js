// The page's map and chart, drawn by BokehJS from what explorer.py packs. The user's own text never
// goes to Bokeh or into markup: it is only ever an element's textContent, or a cell of a CSV file.

const $ = (id) => document.getElementById(id);
const letters = atob($("data").textContent), bytes = new Uint8Array(letters.length);
for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
const { series, fields, status, chart, map } = await new Response(unpacked).json();

const [INK, MUTED, FAINT, BLUE, BLANK] = ["#1d2733", "#5a6673", "#b4bcc6", "#0072b2", "#d9dde2"];
const { ndarray } = Bokeh.require("core/util/ndarray");
const DAY = 864e5, ENDS = ["", "_lower", "_upper"];
const layers = [...fields, status];
const everySeries = [...series.names.keys()];
const curvesOf = new Map(chart.series.map((each, row) => [each, row]));
const numbers = (values) => values.map((value) => value ?? NaN);
const column = (field) => ({ field });
// The series whose numbers are shown, and the one whose curves are.
let chosen = chart.first, charted = chosen;

// An estimate and its interval, with as many digits as the interval deserves.
function worded(value, lower, upper, signed) {
  if (value == null) return "–";
  const margin = (upper - lower) / 2 || Math.abs(value) || 1;
  const size = Math.max(Math.abs(value), margin);
  const digits = 2 + Math.floor(Math.log10(size / margin));
  const decimals = Math.max(digits - 1 - Math.floor(Math.log10(size)), 0);
  const text = (x) => (x < 0 ? "−" : signed ? "+" : "") +
    (decimals > 8 || size > 1e12 ? Math.abs(x).toExponential(digits - 1) : Math.abs(x).toFixed(decimals));
  return text(value) + (lower == null ? "" : ` (${text(lower)} to ${text(upper)})`);
}

function reading(field, at) {
  if (field.words) return field.words[field.value[at]];
  const text = worded(field.value[at], field.lower?.[at], field.upper?.[at], field.signed);
  return field.value[at] == null ? text : `${text} ${field.units}`.trim();
}

function figure(options) {
  const plot = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both", tools: "pan,box_zoom,zoom_in,zoom_out,reset",
    toolbar_location: "above", toolbar_sticky: false, ...options,
  });
  plot.toolbar.setv({ logo: null, active_drag: matchMedia("(pointer: coarse)").matches ? null : "auto" });
  for (const axis of [...plot.xaxes, ...plot.yaxes]) {
    axis.setv({ axis_line_color: FAINT, major_tick_line_color: FAINT, minor_tick_line_color: null,
      major_label_text_color: MUTED, major_label_text_font_size: "12px", major_label_policy: new Bokeh.NoOverlap() });
  }
  return plot;
}

function source() {
  const data = new Bokeh.ColumnDataSource({ data: { x: [], y: [], edge: [], value: [], label: [], image: [] } });
  return [{ source: data, x: column("x"), y: column("y") }, (columns) => (data.data = columns)];
}

async function makeChart() {
  const plot = figure({
    x_axis_type: chart.dated ? "datetime" : "linear",
    x_range: new Bokeh.DataRange1d({ flipped: chart.backwards, range_padding: 0.02 }),
  });
  const x = chart.x.map((each) => (chart.dated ? each * DAY : each));
  const [[given, setGiven], [dots, setDots], [hints, setHints]] = [source(), source(), source()];
  plot.scatter({ ...given, size: 2.5, color: FAINT, line_color: null });
  plot.scatter({ ...dots, size: 5, color: MUTED, alpha: 0.7, line_color: null });
  const strokes = [["trend", 0.2, "solid"], ["outlook", 0.1, "dashed"]].map(([name, alpha, line_dash]) => {
    const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [], around: [], band: [] } });
    plot.patches(column("around"), column("band"), { source, color: BLUE, alpha, line_color: null });
    plot.multi_line(column("x"), column("y"), { source, color: BLUE, line_width: 2.5, line_dash });
    return [name, source];
  });
  const hovered = plot.line({ ...hints, alpha: 0 });
  plot.add_tools(new Bokeh.HoverTool({ renderers: [hovered], tooltips: "@label", mode: "vline", visible: false }));

  const show = () => {
    const curves = curvesAt(charted), labels = { x: [], y: [], label: [] };
    const hasAny = Object.values(curves).some((curve) => curve.some((value) => value != null));
    $("chart").style.visibility = hasAny ? "" : "hidden";
    if (!hasAny) return;
    const points = (y) => (y ? { x, y: numbers(y) } : { x: [], y: [] });
    setGiven(points($("given")?.checked && curves.observed));
    setDots(points(curves.adjusted));
    for (const [name, source] of strokes) {
      const [y, lower, upper] = ENDS.map((end) => curves[name + end] ?? []);
      const joint = curves[name]?.findIndex((value) => value != null) - 1;
      if (name === "outlook" && joint >= 0) { // it sets out from the trend's last point
        [y[joint], lower[joint], upper[joint]] = ENDS.map((end) => curves[`trend${end}`]?.[joint]);
      }
      const runs = []; // of rows, between which the curve breaks off
      y.forEach((value, row) => {
        if (value == null) return;
        if (y[row - 1] == null || chart.breaks.includes(row)) runs.push([]);
        runs.at(-1).push(row);
        labels.x.push(x[row]);
        labels.y.push(value);
        labels.label.push(`${name}, ${chart.times[row]}: ${worded(value, lower[row], upper[row])}`);
      });
      const at = (values, rows) => rows.map((row) => values[row] ?? NaN);
      source.data = {
        x: runs.map((rows) => at(x, rows)),
        y: runs.map((rows) => at(y, rows)),
        around: runs.map((rows) => at(x, rows).concat(at(x, rows).reverse())),
        band: runs.map((rows) => at(lower, rows).concat(at(upper, rows).reverse())),
      };
    }
    setHints(labels);
    plot.reset.emit(); // a zoom would cut the next series off
  };
  $("given")?.addEventListener("change", show);
  show();
  await Bokeh.Plotting.show(plot, $("chart"));
  return show;
}

// One series' curves, each along all of the chart's times, of which the outlook's are the last.
function curvesAt(at) {
  const row = curvesOf.get(at);
  return Object.fromEntries(Object.entries(chart.curves).map(([name, { steps, times }]) => {
    const sums = (values, sum = 0) => values.map((step) => (step == null ? null : (sum += step)));
    const own = (times > 1 ? sums(sums(steps[row])) : sums(steps[row]))
      .map((whole) => whole && Number(`${whole}e${-chart.decimals[row]}`));
    const rest = Array(chart.x.length - own.length).fill(null);
    return [name, name.startsWith("outlook") ? rest.concat(own) : own.concat(rest)];
  }));
}

const layer = () => layers[$("variable").value];
const heights = () => map.y ?? layer().value;

async function makeMap() {
  const [left, right, bottom, top] = map.box ?? [], width = map.pixels?.[0].length;
  const range = () => new Bokeh.DataRange1d({ range_padding: map.box ? 0 : 0.1 });
  const plot = figure({
    x_range: range(), y_range: range(), match_aspect: !!map.stretch, aspect_scale: 1 / (map.stretch ?? 1),
  });
  const color_mapper = new Bokeh.LinearColorMapper({ palette: [BLANK], nan_color: BLANK });
  const [[cells, setCells], [dots, setDots], [rings, setRings]] = [source(), source(), source()];
  if (map.box) { // the view is of this box, wherever the rest lies
    plot.x_range.renderers = plot.y_range.renderers = [plot.quad({ left, right, bottom, top, alpha: 0 })];
  }
  if (map.pixels) {
    const placed = { x: left, y: bottom, dw: right - left, dh: top - bottom };
    plot.image({ ...cells, ...placed, image: column("image"), color_mapper });
    plot.grid.visible = false;
  }
  if (map.coast) {
    plot.line(...map.coast.map(numbers), { color: INK, line_width: 0.6 });
    plot.xaxes[0].formatter.doFormat = (ticks) => ticks.map((x) => degrees(((x + 900) % 360) - 180, "E", "W"));
    plot.yaxes[0].formatter.doFormat = (ticks) => ticks.map((y) => (Math.abs(y) > 90 ? "" : degrees(y, "N", "S")));
    for (const axis of [...plot.xaxes, ...plot.yaxes]) axis.ticker.setv({ mantissas: [1, 2, 3, 6] });
  }
  const fill_color = { field: "value", transform: color_mapper };
  plot.scatter(map.pixels ? { ...dots, size: 2, color: INK, line_color: null }
    : { ...cells, size: map.size, fill_color, line_color: column("edge") });
  for (const [line_color, line_width] of [["white", 5], [INK, 2]]) {
    plot.scatter({ ...rings, size: 18, marker: column("value"), fill_color: null, line_color, line_width });
  }
  const ticker = new Bokeh.FixedTicker({ ticks: [...status.words.keys()] });
  const bars = [{}, { ticker, major_label_overrides: new Map(status.words.entries()) }].map((ticks) =>
    new Bokeh.ColorBar({ color_mapper, height: 10, padding: 4, major_label_text_color: MUTED, ...ticks }));
  bars.forEach((bar) => plot.add_layout(bar, "below"));

  const mark = () => {
    const both = chosen === charted ? [chosen] : [chosen, charted];
    const at = (values) => both.map((each) => values[each] ?? NaN);
    setRings({ x: at(map.x), y: at(heights()), value: ["circle", "square"].slice(0, both.length) });
  };
  const paint = () => {
    const { colours, low, high, value, significant, test, words, units } = layer();
    color_mapper.setv({ palette: colours, low, high });
    [bars[0].visible, bars[1].visible] = [!words, !!words];
    if (map.pixels) {
      const image = Float64Array.from(map.pixels.flat(), (each) => value[each] ?? NaN);
      setCells({ image: [ndarray(image, { shape: [map.pixels.length, width] })] });
      const [x, y] = map.stipples.map((values) => values.filter((_, dot) => significant?.[map.stipples[2][dot]]));
      setDots({ x, y });
    } else {
      const edge = everySeries.map((each) => (significant?.[each] ? INK : FAINT));
      setCells({ x: numbers(map.x), y: numbers(heights()), value: numbers(value), edge });
    }
    const none = significant?.includes(1) ? "" : " (none here)";
    const marks = test ? `${map.pixels ? "Dots" : "Dark rings"}${none}: ${test}.` : "";
    $("key").textContent = units ? `Colours: ${units}. ${marks}` : marks;
  };
  paint();
  const view = await Bokeh.Plotting.show(plot, $("map"));

  // The nearest of some series on the screen. With a direction, only those that lie that way.
  const nearest = (among, x, y, [across, up] = [0, 0], within = Infinity) => {
    const { x_scale, y_scale } = view.frame, ys = heights();
    let best;
    for (const each of among) {
      if (map.x[each] == null || ys[each] == null) continue;
      const dx = x_scale.compute(map.x[each]) - x_scale.compute(x);
      const dy = y_scale.compute(y) - y_scale.compute(ys[each]);
      const distance = Math.hypot(dx, dy) + 2 * Math.abs(dx * up - dy * across);
      const isThatWay = dx * across + dy * up > 0.5 * Math.hypot(dx, dy) || !(across || up);
      if (distance < within && isThatWay) [best, within] = [each, distance];
    }
    return best;
  };
  const seriesAt = ({ x, y }) => {
    if (!map.pixels) return nearest(everySeries, x, y, undefined, 24);
    const row = Math.floor(((y - bottom) / (top - bottom)) * map.pixels.length);
    const found = map.pixels[row]?.[Math.floor(((x - left) / (right - left)) * width)];
    return found >= 0 ? found : undefined;
  };
  const tell = (at = chosen) => ($("readout").textContent = `${series.names[at]}: ${reading(layer(), at)}`);
  const tap = [(event) => choose(seriesAt(event) ?? chosen)]; // also if it is hasty, or slow
  plot.js_event_callbacks = {
    tap, doubletap: tap, press: tap, mousemove: [(event) => tell(seriesAt(event))], mouseleave: [() => tell()],
  };
  $("variable").addEventListener("change", () => (paint(), choose(chosen)));
  $("map").addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    if (!way) return;
    event.preventDefault();
    let at = chosen;
    for (let steps = event.shiftKey ? 10 : 1; steps--; ) {
      at = nearest(everySeries, map.x[at], heights()[at], way) ?? at;
    }
    choose(at);
  });
  return {
    show: () => (mark(), tell()),
    nearestWithCurves: (at) => nearest(chart.series, map.x[at], heights()[at]),
  };
}

function degrees(angle, positive, negative) {
  return `${+Math.abs(angle).toFixed(3)}°${angle % 180 ? (angle > 0 ? positive : negative) : ""}`;
}

function choose(at) {
  chosen = at;
  charted = curvesOf.has(at) ? at : (theMap?.nearestWithCurves(at) ?? chart.series[0]);
  showChart();
  theMap?.show();
  if (everySeries.length === 1) return;
  $("name").textContent = series.names[at];
  $("stand-in").hidden = charted === at;
  $("stand-in-name").textContent = series.names[charted];
  if ($("series")) $("series").value = at;
  const rows = layers.map((each) => [each.title, reading(each, at) + (each.significant?.[at] ? " *" : "")]);
  if (series.shifts?.[at]) rows.push(["Shifts", series.shifts[at]]);
  $("numbers").replaceChildren(...rows.flatMap((texts) =>
    ["dt", "dd"].map((tag, place) => Object.assign(document.createElement(tag), { textContent: texts[place] }))));
}

// A spreadsheet would run text that starts like a formula, and reads UTF-8 only after its mark.
function save(name, columns) {
  const cell = (value) => typeof value !== "string" ? (value ?? "")
    : `"${value.replace(/[\p{Cc}\u2028\u2029]/gu, " ").replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
  const rows = columns[0][1].map((_, row) => columns.map(([, values]) => values[row]));
  rows.unshift(columns.map(([heading]) => heading));
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  const download = `${name.replace(/[^\p{L}\p{N}.]+/gu, "-").slice(0, 80)}.csv`;
  Object.assign(document.createElement("a"), { href, download }).click();
}

$("save-series").addEventListener("click", () => save(`trend ${series.names[charted]}`.trim(), [
  ["time", chart.times],
  ...Object.entries(curvesAt(charted)),
  ["units", chart.times.map(() => chart.units)],
  ["series", chart.times.map(() => series.names[charted])],
]));
$("save-table").addEventListener("click", () => save("figures", [
  ["series", series.names],
  ...Object.entries(series.labels),
  ...fields.flatMap((field) => ["value", "lower", "upper", "significant"].filter((part) => field[part]).map((part) =>
    [field.title + (field.units && ` (${field.units})`) + (part === "value" ? "" : ` ${part}`), field[part]])),
  ...(series.shifts ? [["Shifts", series.shifts]] : []),
  ["Status", status.value.map((each) => status.words[each])],
]));

Bokeh.logger.set_level("warn");
$("explorer").hidden = false;
$("variable")?.append(...layers.map((each, place) =>
  new Option(each.title, place, false, each.variable === "current_rate")));
$("series")?.append(...series.names.map((name, at) => new Option(name, at)));
$("series")?.addEventListener("change", (event) => choose(+event.target.value));
for (const button of document.querySelectorAll("[data-series]")) {
  button.disabled = false;
  button.addEventListener("click", () => {
    choose(+button.dataset.series);
    $("chart").scrollIntoView({ block: "nearest" });
  });
}
const showChart = await makeChart(), theMap = map && (await makeMap());
choose(chosen);
$("still").hidden = true;
