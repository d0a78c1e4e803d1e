// Steps the drawing of the grid through the plan. Each frame lists what is open, just closed or dark.
(() => {
  const byId = (id) => document.getElementById(id);
  const frames = JSON.parse(byId("frames").textContent);
  const slider = byId("step");

  function mark(kind, className, numbers) {
    const marked = new Set(numbers.map(String));
    for (const shape of byId("drawing").querySelectorAll(`[data-${kind}]`)) {
      shape.classList.toggle(className, marked.has(shape.dataset[kind]));
    }
  }

  function show(wanted) {
    slider.value = wanted; // which keeps it in range
    const step = slider.valueAsNumber;
    mark("line", "open", frames[step].open);
    mark("line", "fresh", frames[step].fresh);
    mark("bus", "dark", frames[step].dark);
    byId("caption").textContent = frames[step].caption;
    byId("previous").disabled = step === 0;
    byId("next").disabled = step === frames.length - 1;
    document.dispatchEvent(new CustomEvent("frame", { detail: step }));
  }

  const move = (steps) => show(slider.valueAsNumber + steps);
  slider.addEventListener("input", () => move(0));
  byId("previous").addEventListener("click", () => move(-1));
  byId("next").addEventListener("click", () => move(1));
  document.addEventListener("keydown", (event) => {
    const steps = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    // The slider handles its own keys, and Alt with an arrow is the browser's.
    if (steps && event.target !== slider && !event.altKey && !event.metaKey) move(steps);
  });
  byId("controls").hidden = false;
  show(0);
})();
