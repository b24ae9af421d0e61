// The table and the scatter plot of all the rows.
import { COLOURS, PLOT_OPTIONS, byId, element, inWords, plain, say } from "./common.js";

const PAGE_ROWS = 50;
const MOST_IN_SVG = 2000;
const RELATIONS = {
  "<=": (a, b) => a <= b,
  ">=": (a, b) => a >= b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  ">": (a, b) => a > b,
  "=": (a, b) => a === b,
};
const hasWebGl = () => Boolean(document.createElement("canvas").getContext("webgl"));

export class Overview {
  constructor(data) {
    this.data = data;
    this.all = data.columns.id.map((_, row) => row);
    this.shown = this.all;
    this.sorting = { name: data.score, sign: 1 };
    this.page = 0;
    byId("title").textContent = data.title;
    byId("remark").textContent = data.remark;
    this.offer("across", data.names, data.names.includes("delay_ms") ? "delay_ms" : "plr_pct");
    this.offer("up", data.numeric, data.score);
    const few = data.names.filter((name) => {
      const count = new Set(data.columns[name]).size;
      return count > 1 && count <= COLOURS.length;
    });
    this.offer("colour", ["", ...few], data.settings.find((name) => few.includes(name)) ?? "");
    byId("filter").oninput = () => {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.filter(), 200);
    };
    byId("all-columns").onchange = () => this.drawTable();
    byId("previous").onclick = () => this.turn(-1);
    byId("next").onclick = () => this.turn(1);
    this.sort();
  }

  offer(id, names, chosen) {
    const options = names.map((name) => element("option", this.data.labels[name] ?? "Nothing", { value: name }));
    byId(id).append(...options);
    byId(id).value = chosen;
    byId(id).onchange = () => this.drawScatter();
  }

  draw() {
    this.drawTable();
    return this.drawScatter();
  }

  // A word is COLUMN<NUMBER or the like, or else text to find among the settings.
  test(word) {
    const { columns, names, numeric, settings } = this.data;
    const [, given, relation, wanted] = word.match(/^(\w+)(<=|>=|!=|<|>|=)(.*)$/) ?? [];
    if (!relation) {
      const searched = [...new Set(["id", "clip", "link", ...settings])].map((name) => columns[name]);
      return (row) => searched.some((column) => String(column[row]).toLowerCase().includes(word));
    }
    const name = names.find((each) => each.toLowerCase() === given);
    if (!name) throw new Error(`There is no column ${given}. Each heading shows its column's name.`);
    const [column, holds] = [columns[name], RELATIONS[relation]];
    if (!numeric.includes(name)) return (row) => holds(String(column[row]).toLowerCase(), wanted);
    if (wanted === "" || Number.isNaN(Number(wanted))) throw new Error(`Give a number after ${given}${relation}`);
    return (row) => column[row] !== null && holds(column[row], Number(wanted));
  }

  filter() {
    const text = byId("filter").value.toLowerCase().replace(/\s*(<=|>=|!=|<|>|=)\s*/g, "$1");
    const words = (text.match(/(?:"[^"]*"?|[^\s"])+/g) ?? []).map((word) => word.replaceAll('"', ""));
    try {
      const tests = words.map((word) => this.test(word));
      this.shown = this.all.filter((row) => tests.every((test) => test(row)));
      say("filter-error", "");
    } catch (error) {
      this.shown = [];
      say("filter-error", error.message);
    }
    this.sort();
    this.draw();
  }

  sort() {
    const { name, sign } = this.sorting;
    const column = this.data.columns[name] ?? this.all;
    const order = (a, b) => (a === null) - (b === null) || sign * (a < b ? -1 : a > b);
    this.shown = [...this.shown].sort((a, b) => order(column[a], column[b]) || a - b);
    this.page = 0;
  }

  turn(pages) {
    this.page += pages;
    this.drawTable();
  }

  open(row) {
    location.hash = encodeURIComponent(this.data.columns.id[row]);
  }

  heading(name) {
    const cell = element("th", this.data.labels[name], { tabIndex: 0 });
    cell.append(element("small", name));
    cell.classList.toggle("number", this.data.numeric.includes(name));
    if (name === this.sorting.name) cell.ariaSort = this.sorting.sign > 0 ? "ascending" : "descending";
    activate(cell, () => {
      this.sorting = { name, sign: name === this.sorting.name ? -this.sorting.sign : 1 };
      this.sort();
      this.drawTable();
    });
    return cell;
  }

  drawTable() {
    const { columns, numeric, settings, measures } = this.data;
    const names = byId("all-columns").checked ? this.data.names : [...settings, ...measures];
    const first = this.page * PAGE_ROWS;
    const rows = this.shown.slice(first, first + PAGE_ROWS).map((row) => {
      const line = element("tr", "", { tabIndex: 0 });
      for (const name of names) {
        const [value, className] = [columns[name][row], numeric.includes(name) ? "number" : ""];
        line.append(element("td", inWords(value), { className, title: value ?? "" }));
      }
      activate(line, () => this.open(row));
      return line;
    });
    byId("head").replaceChildren(...names.map((name) => this.heading(name)));
    byId("rows").replaceChildren(...rows);
    const of = this.shown.length < this.all.length ? ` that match, of ${this.all.length}` : "";
    const range = rows.length ? `${first + 1} to ${first + rows.length} of ` : "";
    byId("count").textContent = `${range}${this.shown.length} sequences${of}`;
    byId("previous").disabled = this.page === 0;
    byId("next").disabled = first + PAGE_ROWS >= this.shown.length;
  }

  async drawScatter() {
    const { columns, labels, numeric } = this.data;
    const [across, up, colour] = ["across", "up", "colour"].map((id) => byId(id).value);
    const kinds = colour ? [...new Set(columns[colour])] : [undefined];
    const isMany = this.shown.length > MOST_IN_SVG;
    const type = isMany && hasWebGl() ? "scattergl" : "scatter";
    const isNumber = numeric.includes(across);
    const traces = kinds.map((kind, place) => {
      const rows = this.shown.filter((row) => columns[colour]?.[row] === kind);
      return {
        type,
        mode: "markers",
        name: plain(inWords(kind)),
        x: rows.map((row) => (isNumber ? columns[across][row] : plain(columns[across][row]))),
        y: rows.map((row) => columns[up][row]),
        customdata: rows,
        marker: { color: COLOURS[place], size: isMany ? 4 : 8, opacity: 0.75 },
      };
    });
    const layout = {
      margin: { l: 60, r: 10, t: 10, b: 45 },
      xaxis: { title: { text: plain(labels[across]) }, type: isNumber ? "linear" : "category", automargin: true, zeroline: false },
      yaxis: { title: { text: plain(labels[up]) }, zeroline: false },
      showlegend: Boolean(colour),
      legend: { title: { text: plain(labels[colour] ?? "") } },
      hovermode: "closest",
    };
    const plot = await Plotly.newPlot("scatter", traces, layout, PLOT_OPTIONS);
    plot.on("plotly_click", ({ points }) => this.open(points[0].customdata));
  }
}

function activate(target, action) {
  target.onclick = action;
  target.onkeydown = (event) => event.key === "Enter" && action();
}
