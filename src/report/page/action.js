// Shows the checks and the trace of the action that the grid's stepper is at.
(() => {
  const details = JSON.parse(document.getElementById("details").textContent);
  const rows = () => [...document.querySelectorAll("#programme tbody tr")];
  const [WIDTH, HEIGHT, LEFT, BELOW, EDGE] = [560, 270, 62, 40, 10];

  function add(parent, name, attributes, words = "") {
    const namespace = name === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
    const element = parent.appendChild(document.createElementNS(namespace, name));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = words;
    return element;
  }

  // Round values that span these, and where each value lies between two places on the page.
  function axis(values, from, to) {
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const span = most - least || Math.abs(most) / 10 || 1;
    const decade = 10 ** Math.floor(Math.log10(span / 6));
    const step = decade * [1, 2, 5, 10].find((factor) => span / (factor * decade) <= 6);
    const first = Math.floor(least / step + 1e-9);
    const last = Math.max(Math.ceil(most / step - 1e-9), first + 1);
    const ticks = Array.from({ length: last - first + 1 }, (_, k) => +((first + k) * step).toPrecision(8));
    return { ticks, at: (value) => from + ((to - from) * (value / step - first)) / (last - first) };
  }

  function draw(parent, trace) {
    const figure = add(parent, "figure", {});
    add(figure, "figcaption", {}, trace.title);
    const svg = add(figure, "svg", { id: "trace", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" });
    const x = axis(trace.x, LEFT, WIDTH - 2 * EDGE);
    const y = axis([...trace.y, ...trace.limits], HEIGHT - BELOW, EDGE);
    const level = (value, kind) => add(svg, "path", { class: kind, d: `M${LEFT} ${y.at(value)}H${WIDTH - 2 * EDGE}` });
    for (const tick of y.ticks) {
      level(tick, "rule");
      add(svg, "text", { x: LEFT - 6, y: y.at(tick) + 4, "text-anchor": "end" }, tick);
    }
    const isTime = trace.axis === "time_s";
    for (const tick of x.ticks.filter((tick) => isTime || Number.isInteger(tick))) {
      add(svg, "text", { x: x.at(tick), y: HEIGHT - BELOW + 16, "text-anchor": "middle" }, tick);
    }
    add(svg, "text", { x: (WIDTH + LEFT) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, isTime ? "time, s" : trace.axis);
    trace.limits.forEach((limit) => level(limit, "limit"));
    const points = trace.x.map((value, k) => [x.at(value), y.at(trace.y[k])]);
    if (isTime) add(svg, "polyline", { class: "curve", points: points.join(" ") });
    else points.forEach(([cx, cy]) => add(svg, "circle", { cx, cy, r: 3 }));
  }

  document.addEventListener("frame", ({ detail: step }) => {
    const beside = document.getElementById("beside");
    beside.replaceChildren();
    const table = add(beside, "table", {});
    for (const check of details[step].checks) {
      const row = add(table, "tr", {});
      check.slice(0, 6).forEach((words, k) => add(row, "td", { class: ["", "number", "", "", check[6], ""][k] }, words));
    }
    if (details[step].trace?.x?.length) draw(beside, details[step].trace);
    rows().forEach((row, k) => row.classList.toggle("current", k + 1 === step));
  });

  document.addEventListener("click", (event) => {
    const step = rows().indexOf(event.target.closest("tr")) + 1;
    if (step === 0) return;
    const slider = document.getElementById("step");
    slider.value = step;
    slider.dispatchEvent(new Event("input"));
    document.getElementById("grid").scrollIntoView();
  });
})();
