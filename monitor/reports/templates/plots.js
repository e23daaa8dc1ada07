// Draws each <wave-plot> from its own data-plot, as reports/plots.py writes it.
customElements.define("wave-plot", class extends HTMLElement {
  connectedCallback() {
    const plot = this.plot = JSON.parse(this.dataset.plot);
    this.end = Math.max(...plot.curves.map(curve => curve.trace.x.at(-1) ?? 0)) || 1;
    this.home = [0, Math.min(plot.until ?? this.end, this.end)];
    this.view = this.home;
    this.canvas = Object.assign(document.createElement("canvas"), {tabIndex: 0});
    this.canvas.classList.toggle("tall", plot.stacked);
    this.readout = document.createElement("output");
    const bar = document.createElement("div");
    bar.append(
      this.readout,
      this.button("+", "Zoom in", () => this.zoom(0.5)),
      this.button("−", "Zoom out", () => this.zoom(2)),
      this.button("Reset", "Reset the view", () => this.show(this.home)),
    );
    this.replaceChildren(this.canvas, bar);
    this.listen();
    this.watcher = new ResizeObserver(() => this.draw());
    this.watcher.observe(this.canvas);
    this.scheme = matchMedia("(prefers-color-scheme: dark)");
    this.scheme.onchange = () => this.draw();
  }

  disconnectedCallback() {
    this.watcher.disconnect();
    this.scheme.onchange = null;
  }

  button(textContent, ariaLabel, onclick) {
    return Object.assign(document.createElement("button"), {type: "button", textContent, ariaLabel, onclick});
  }

  listen() {
    const canvas = this.canvas;
    canvas.onpointerdown = event => {
      canvas.setPointerCapture(event.pointerId);
      this.drag = [event.offsetX, event.offsetX];
      canvas.onpointermove(event);
    };
    canvas.onpointermove = event => {
      if (this.drag) this.drag[1] = event.offsetX;
      this.point(event.offsetX, event.offsetY);
      this.draw();
    };
    canvas.onpointerup = canvas.onpointercancel = event => {
      const [from, to] = (this.drag ?? [0, 0]).sort((a, b) => a - b);
      this.drag = null;
      const chosen = event.type === "pointerup" && to - from > 6;
      this.show(chosen ? [this.valueAt(from), this.valueAt(to)] : this.view);
    };
    canvas.ondblclick = () => this.show(this.home);
    canvas.onkeydown = event => {
      const way = {ArrowLeft: -1, ArrowRight: 1}[event.key], [low, high] = this.view;
      if (!way) return;
      event.preventDefault();
      const shift = Math.min(Math.max(way * (high - low) / 5, -low), this.end - high);
      this.show([low + shift, high + shift]);
    };
  }

  zoom(factor) {
    const [low, high] = this.view, at = this.cursor?.x;
    const middle = at > low && at < high ? at : (low + high) / 2;
    this.show([middle - (middle - low) * factor, middle + (high - middle) * factor]);
  }

  show([low, high]) {
    [low, high] = [Math.max(low, 0), Math.min(high, this.end)];
    if (high - low > this.end / 1e5) this.view = [low, high];
    this.draw();
  }

  valueAt(pixel) {
    const [low, high] = this.view, {left, right} = this.box;
    return low + (high - low) * (pixel - left) / (right - left);
  }

  // The cursor takes the highest point near it, so that a line is read at its top.
  point(pixel, height) {
    const {curves, stacked} = this.plot, {bottom, pitch} = this.box;
    const row = stacked ? Math.min(Math.max(Math.floor((bottom - height) / pitch), 0), curves.length - 1) : 0;
    const {x, y} = curves[row].trace, [from, to] = [this.valueAt(pixel - 5), this.valueAt(pixel + 5)];
    let best = x.findIndex(value => value >= from);
    for (let at = best; at >= 0 && x[at] <= to; at++) if (Math.abs(y[at]) > Math.abs(y[best])) best = at;
    this.cursor = best < 0 ? null : {x: x[best], y: y[best], row};
  }

  draw() {
    const {canvas, plot} = this, pen = canvas.getContext("2d"), [low, high] = this.view;
    const {clientWidth: width, clientHeight: height} = canvas, style = getComputedStyle(this);
    const colour = role => style.getPropertyValue(`--${role}`);
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    const names = plot.curves.map(({name}) => name.length > 20 ? `…${name.slice(-19)}` : name);
    const margin = plot.stacked ? 8 + Math.max(...names.map(name => pen.measureText(name).width)) : 56;
    const [left, right, top, bottom] = [margin, width - 26, 22, height - 22];
    const pitch = (bottom - top) / (plot.curves.length + 2);
    this.box = {left, right, bottom, pitch};

    let [least, most] = [0, 0];
    for (const {trace: {x, y}} of plot.curves) {
      x.forEach((at, n) => { if (at >= low && at <= high) [least, most] = [Math.min(least, y[n]), Math.max(most, y[n])]; });
    }
    [least, most] = [least * 1.05, most * 1.05 || 1];
    const xOf = value => left + (right - left) * (value - low) / (high - low);
    const yOf = (value, row) => plot.stacked
      ? bottom - pitch * (row + 3 * Math.sqrt(value / most))
      : bottom - (bottom - top) * (value - least) / (most - least);
    const line = (role, points, dashes = []) => {
      pen.strokeStyle = colour(role);
      pen.setLineDash(dashes);
      pen.beginPath();
      for (const [x, y] of points) pen.lineTo(x, y);
      pen.stroke();
    };
    const write = (text, x, y, align, role = "muted") => {
      [pen.fillStyle, pen.textAlign] = [colour(role), align];
      pen.fillText(text, x, y);
    };
    const ticks = (from, to, count) => {
      const rough = (to - from) / count, size = 10 ** Math.floor(Math.log10(rough));
      const step = size * [1, 2, 5, 10].find(nice => nice * size >= rough), first = Math.ceil(from / step);
      return Array.from({length: Math.floor(to / step) - first + 1}, (_, n) => +((first + n) * step).toPrecision(8));
    };

    for (const value of ticks(low, high, Math.max((right - left) / 70, 2))) {
      line("line", [[xOf(value), bottom], [xOf(value), bottom + 4]]);
      if (xOf(value) < right - 12) write(value, xOf(value), bottom + 17, "center");
    }
    write(plot.x_unit, width, bottom + 17, "right");
    if (plot.stacked) {
      const every = Math.ceil(14 / pitch), last = plot.curves.length - 1;
      names.forEach((name, row) => {
        if ((last - row) % every === 0) write(name, left - 6, yOf(0, row) + 2, "right");
      });
    } else {
      write(plot.y_unit, left - 6, 12, "right");
      for (const value of ticks(least, most, 6)) {
        line("line", [[left, yOf(value)], [right, yOf(value)]]);
        write(value, left - 6, yOf(value) + 4, "right");
      }
    }
    const labelled = [];
    for (let multiple = 1; multiple <= 10; multiple++) {
      for (const {name, role, hertz, count} of plot.marks) {
        const x = xOf(multiple * hertz);
        if (multiple > count || x < left || x > right) continue;
        line(role, [[x, top - 4], [x, bottom]], [2, 4]);
        const text = name === "1×" ? `${multiple}×` : multiple > 1 ? String(multiple) : name;
        const half = pen.measureText(text).width / 2 + 1;
        if (labelled.some(([at, other]) => Math.abs(at - x) < half + other)) continue;
        labelled.push([x, half]);
        write(text, x, 12, "center", role);
      }
    }

    pen.beginPath();
    pen.rect(left, top - 4, right - left, bottom - top + 5);
    pen.clip();
    plot.curves.forEach(({role, trace: {x, y}}, row) => {
      const shown = x.flatMap((at, n) => (x[n + 1] ?? at) >= low && (x[n - 1] ?? at) <= high ? [[xOf(at), yOf(y[n], row)]] : []);
      pen.globalAlpha = row && !plot.stacked ? 0.8 : 1;
      line(plot.stacked && row === this.cursor?.row ? "ink" : role, shown);
    });
    pen.globalAlpha = 0.15;
    pen.fillStyle = colour("ink");
    if (this.drag) pen.fillRect(this.drag[0], top, this.drag[1] - this.drag[0], bottom - top);
    pen.globalAlpha = 1;
    this.readout.value = "Point to read a value. Drag to zoom.";
    if (!this.cursor) return;
    const {x, y, row} = this.cursor;
    pen.beginPath();
    pen.arc(xOf(x), yOf(y, row), 3.5, 0, 7);
    pen.fill();
    const order = plot.shaft ? ` (${(x / plot.shaft).toFixed(2)}×)` : "";
    const name = plot.stacked ? `${plot.curves[row].name}: ` : "";
    this.readout.value = `${name}${+x.toFixed(plot.x_unit === "s" ? 5 : 1)} ${plot.x_unit}${order}, ${y} ${plot.y_unit}`;
  }
});
