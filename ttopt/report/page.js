"use strict";

const HOUR_MS = 3600000;
const views = new Map();

async function draw(figure) {
  const name = figure.dataset.chart;
  const spec = JSON.parse(figure.querySelector("script").textContent);
  const controls = figure.querySelector(".controls");
  // The train diagram has too many lines to zoom smoothly as SVG.
  const options = controls ? { renderer: "canvas", bind: controls.querySelector(".switches") } : { renderer: "svg" };
  const { view } = await vegaEmbed(figure.querySelector(".chart"), spec, { actions: false, ...options });
  views.set(name, view);
  if (controls) {
    addZoom(view, controls);
    addPrint(view, figure);
  }
}

function addZoom(view, controls) {
  const span = () => view.scale("x").domain().map(Number);
  const [first, last] = span();
  const show = (from, to) => view.signal("zoom_start", to - from >= last - first ? null : [from, to]).runAsync();
  for (const button of controls.querySelectorAll("button")) {
    const { zoom, from, to } = button.dataset;
    if (from && (from * HOUR_MS < first || to * HOUR_MS > last)) button.remove();
    button.addEventListener("click", () => {
      const [start, end] = span();
      const middle = (start + end) / 2;
      const half = Math.max(((end - start) / 2) * zoom, HOUR_MS / 60);
      if (zoom === "all") show(first, last);
      else if (from) show(from * HOUR_MS, to * HOUR_MS);
      else show(middle - half, middle + half);
    });
  }
}

// Paper has no switch, so it gets both timetables, zoomed as on screen.
function addPrint(view, figure) {
  addEventListener("beforeprint", async () => {
    const shown = view.signal("timetable");
    for (const picture of figure.querySelectorAll("canvas.printed")) picture.remove();
    for (const timetable of ["Before", "After"]) {
      await view.signal("timetable", timetable).runAsync();
      const picture = await view.toCanvas(2.5);
      picture.className = "printed";
      figure.append(picture);
    }
    await view.signal("timetable", shown).runAsync();
  });
}

async function drawAll() {
  for (const figure of document.querySelectorAll("figure")) {
    await new Promise((resolve) => setTimeout(resolve)); // lets the browser show what is ready
    try {
      await draw(figure);
    } catch (error) {
      figure.querySelector(".chart").textContent = "This chart could not be drawn: " + error.message;
      console.error(error);
    }
  }
  document.body.dataset.drawn = views.size;
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("article details")) details.open = true;
});
addEventListener("afterprint", () => document.body.classList.remove("departures-only"));
document.querySelector("#print-departures")?.addEventListener("click", () => {
  document.body.classList.add("departures-only");
  print();
});
drawAll();
