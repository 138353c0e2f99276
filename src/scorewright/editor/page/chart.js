// The chart: each bin's bad rates as lines, over the fine bins' bad rates and shares.
const CHART = { left: 44, top: 26, rates: 200, bottom: 262, side: 54 };

// Where each fine bin and each bin lies across the chart.
function layOut(view, width) {
  const isNumeric = view.type === "numeric";
  const ordinary = view.bins.filter((bin) => bin.kind === "interval" || bin.kind === "group");
  const apart = view.bins.filter((bin) => !ordinary.includes(bin) && bin.samples.some((x) => x.share));
  const side = Math.min(CHART.side, width / 3 / Math.max(apart.length, 1));
  const room = width - CHART.left - side * apart.length - 10;
  const sizes = isNumeric
    ? [...view.cuts, view.fine.length - 1].map((at, i) => at - (view.cuts[i - 1] ?? -1))
    : ordinary.map((_, i) => view.fine.filter((level) => level.bin === i).length);
  // A group needs room for its label, however few its levels.
  const least = isNumeric ? 0 : Math.max(view.fine.length / ordinary.length / 2, 1);
  const step = room / sizes.reduce((sum, size) => sum + Math.max(size, least), 0);
  const spans = [], fine = [];
  let x = CHART.left;
  ordinary.forEach((bin, i) => {
    const span = Math.max(sizes[i], least) * step;
    for (let k = 0; k < sizes[i]; k++) fine.push({ x: x + (k * span) / sizes[i], width: span / sizes[i] });
    spans.push({ bin, x, width: span, named: !isNumeric });
    x += span;
  });
  apart.forEach((bin, i) => spans.push({ bin, x: x + 10 + i * side, width: side, named: true, apart: true }));
  return { spans, fine, step };
}

function drawChart(view) {
  const width = byId("chart").clientWidth, { spans, fine, step } = layOut(view, width);
  // One bad among two rows would set the scale for all the rest.
  const rates = spans.flatMap(({ bin }) => bin.samples.map((x) => (x.share >= 0.003 ? x.rate : 0)));
  const top = Math.min(1, 1.15 * Math.max(...rates, 0.001));
  const y = (rate) => CHART.rates - (Math.min(rate, top) / top) * (CHART.rates - CHART.top - 8);
  const most = Math.max(...view.fine.map((x) => x.share), 1e-9);
  const bar = (x, width, share) => {
    const height = Math.min(share / most, 1) * (CHART.bottom - CHART.rates - 12);
    return svg("rect", { class: "share", x: x + 0.5, width: Math.max(width - 1, 0.5), y: CHART.bottom - height, height });
  };
  const tick = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2].find((x) => top / x <= 6);
  const ticks = Array.from({ length: Math.floor(top / tick + 1e-9) + 1 }, (_, i) => i * tick);
  show("chart",
    spans.map(({ x, width }, i) => i % 2 === 0 &&
      svg("rect", { class: "band", x, width, y: CHART.top, height: CHART.bottom - CHART.top })),
    ticks.map((rate) => [
      svg("line", { class: "grid", x1: CHART.left, x2: width, y1: y(rate), y2: y(rate) }),
      svg("text", { x: CHART.left - 5, y: y(rate) + 4, "text-anchor": "end" }, percent(rate, tick < 0.01 ? 1 : 0)),
    ]),
    svg("text", { x: 0, y: 12 }, "Bad rate"),
    svg("text", { x: 0, y: CHART.bottom - 8 }, "Share"),
    fine.map(({ x, width }, i) => {
      const { label, share, rate } = view.fine[i];
      return svg("g", {}, svg("title", {}, `${label}: ${percent(share)} of rows, ${percent(rate)} bad`),
        bar(x, width, share), rate != null && svg("circle", { class: "dot", cx: x + width / 2, cy: y(rate), r: 2.5 }));
    }),
    spans.map(({ bin, x, width, named, apart }) => [
      apart && bar(x + width / 3, width / 3, bin.samples[0].share),
      apart && svg("text", { x: x + width / 2, y: CHART.bottom + 27, "text-anchor": "middle" }, percent(bin.samples[0].share)),
      bin.samples.map(({ rate }, i) => rate != null &&
        svg("line", { class: `rate s${i}`, x1: x + 2, x2: x + width - 2, y1: y(rate), y2: y(rate) })),
      named && svg("text", { x: x + width / 2, y: CHART.bottom + 15, "text-anchor": "middle" },
        svg("title", {}, bin.label), short(bin.label, Math.floor(width / 6.2))),
    ]),
    view.type === "numeric" && drawCuts(view, step),
  );
}

function drawCuts(view, step) {
  const x = (at) => CHART.left + (at + 1) * step, height = CHART.bottom - CHART.top;
  const gaps = view.fine_cuts.map((cut, at) => !view.cuts.includes(at) &&
    svg("rect", { class: "gap", x: x(at) - step / 2, width: step, y: CHART.top, height,
      onclick: () => edit({ action: "add_cut", at: cut }) }, svg("title", {}, `Split at ${cut}`)));
  const joins = view.cuts.map((at) =>
    svg("g", { class: "join", transform: `translate(${x(at)} 14)`,
      onclick: () => edit({ action: "remove_cut", at: view.fine_cuts[at] }) },
    svg("title", {}, "Merge these two bins"), svg("circle", { r: 7 }),
    svg("text", { y: 4, "text-anchor": "middle" }, "\u00d7")));
  return [gaps, view.cuts.map((_, i) => cutHandle(view, i, x, step)), joins];
}

// A cut follows the pointer or the arrow keys from one fine cut to the next, up to its neighbours.
function cutHandle(view, i, x, step) {
  const home = view.cuts[i], low = (view.cuts[i - 1] ?? -1) + 1;
  const high = (view.cuts[i + 1] ?? view.fine_cuts.length) - 1, height = CHART.bottom - CHART.top;
  const crowded = i % 2 && Math.min(home - low + 1, high - home + 1) * step < 44;
  const label = svg("text", { y: CHART.bottom + (crowded ? 27 : 15), "text-anchor": "middle" });
  let at = home;
  const place = (wanted) => {
    at = Math.max(low, Math.min(high, wanted));
    label.textContent = view.fine_cuts[at];
    filled(handle, { transform: `translate(${x(at)} 0)`, "aria-valuenow": at, "aria-valuetext": label.textContent }, []);
  };
  const drop = () => at !== home && edit({ action: "move_cut", at: view.fine_cuts[home], to: view.fine_cuts[at] });
  const keys = {
    ArrowLeft: () => place(at - 1), ArrowRight: () => place(at + 1), Enter: drop, Escape: () => place(home),
    Delete: () => edit({ action: "remove_cut", at: view.fine_cuts[home] }),
  };
  const handle = svg("g", {
    class: "cut", tabindex: 0, role: "slider", "data-key": `cut ${i}`, "aria-label": `Cut ${i + 1}`,
    "aria-valuemin": low, "aria-valuemax": high,
    onpointerdown: (event) => handle.setPointerCapture(event.pointerId),
    onpointermove: (event) => handle.hasPointerCapture(event.pointerId) &&
      place(Math.round((event.clientX - byId("chart").getBoundingClientRect().left - CHART.left) / step) - 1),
    onpointerup: drop,
    onblur: () => place(home),
    onkeydown: (event) => {
      if (keys[event.key]) event.preventDefault(), keys[event.key]();
    },
  }, svg("rect", { x: -6, width: 12, y: CHART.top, height }), svg("line", { y1: CHART.top - 4, y2: CHART.bottom }), label);
  place(home);
  return handle;
}
