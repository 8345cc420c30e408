// The admin's live view: plots, the importance map over its keyframe, and the observers.

import { call } from "./forms.js";
import { every } from "./polling.js";

const [WIDTH, HEIGHT] = [120, 40]; // Of a plot.
const LEAST_SECONDS = 20;
const MACROBLOCK = 16;
const FULL_TINT = 6; // Quantiser steps from the mean.

const live = document.querySelector("#live");
const { api } = live.dataset;
const [canvas, overlay, strength, faults] = ["canvas", "#overlay", "#strength", "#faults"].map((one) => live.querySelector(one));
const format = (value) => value.toLocaleString(undefined, { maximumFractionDigits: value < 10 ? 1 : 0 });
let still;

function plot(figure, history) {
  const { key, scale } = figure.dataset;
  const values = history.map((one) => (one[key] === null ? null : one[key] * scale));
  const top = Math.max(0, ...values);
  const [runs, step] = [[[]], WIDTH / Math.max(values.length - 1, LEAST_SECONDS)];
  values.forEach((value, place) => {
    if (value === null) runs.push([]);
    else runs.at(-1).push([WIDTH - step * (values.length - 1 - place), HEIGHT * (1 - value / (1.1 * top || 1))]);
  });
  const drawn = runs.filter((run) => run.length);
  const closed = (run) => `M${run[0][0]},${HEIGHT}L${run.join("L")}V${HEIGHT}Z`;
  figure.querySelector(".line").setAttribute("d", drawn.map((run) => `M${run.join("L")}`).join(""));
  figure.querySelector(".area").setAttribute("d", drawn.map(closed).join(""));
  figure.querySelector("strong").textContent = (values.at(-1) ?? null) === null ? "–" : format(values.at(-1));
  figure.querySelector("small").textContent = drawn.length ? `Peak ${format(top)} in the last ${values.length} s` : "No reports";
}

function draw() {
  live.querySelector(".picture span").hidden = Boolean(still);
  const context = canvas.getContext("2d");
  if (!still) return context.clearRect(0, 0, canvas.width, canvas.height);
  const { picture, size, offsets } = still;
  [canvas.width, canvas.height] = size;
  context.drawImage(picture, 0, 0, ...size);
  if (!offsets || !overlay.checked) return;
  // The game's own colours would pass for the map's.
  context.globalCompositeOperation = "saturation";
  context.fillRect(0, 0, ...size);
  context.globalCompositeOperation = "source-over";
  const mean = offsets.flat().reduce((sum, one) => sum + one) / offsets.flat().length;
  offsets.forEach((row, y) =>
    row.forEach((offset, x) => {
      const tint = 0.6 * Math.min(Math.abs(offset - mean) / FULL_TINT, 1);
      context.fillStyle = `rgb(${offset < mean ? "255 150 0" : "20 56 200"} / ${tint})`;
      context.fillRect(MACROBLOCK * x, MACROBLOCK * y, MACROBLOCK, MACROBLOCK);
    }),
  );
}

function rowOf({ id, address, transport, track, loss, rtt }) {
  const row = document.querySelector("template").content.cloneNode(true);
  const facts = [transport.toUpperCase(), track !== null && `rendition ${track}`];
  facts.push(loss !== null && `${format(100 * loss)}% loss`, rtt !== null && `${format(1000 * rtt)} ms`);
  row.querySelector("strong").textContent = address;
  row.querySelector("small").textContent = facts.filter(Boolean).join(" · ");
  row.querySelector("form").dataset.call = `DELETE ${api}/observers/${id}`;
  return row;
}

every(1, async () => {
  const stats = await call("GET", `${api}/stats`);
  const badge = document.querySelector(".heading .badge");
  [badge.dataset.state, badge.textContent] = [stats.state, stats.state[0].toUpperCase() + stats.state.slice(1)];
  if (faults.textContent !== stats.faults.join("\n")) faults.textContent = stats.faults.join("\n");
  for (const figure of live.querySelectorAll("figure")) plot(figure, stats.history);
});

every(2, async () => {
  const isLive = document.querySelector(".heading .badge").dataset.state === "live";
  const found = isLive && (await call("GET", `${api}/importance`));
  const bytes = found && Uint8Array.from(atob(found.picture), (one) => one.charCodeAt(0));
  still = found && { ...found, picture: await createImageBitmap(new Blob([bytes])) };
  draw();
});

every(3, async () => {
  const [list, observers] = [document.querySelector("#observers"), await call("GET", `${api}/observers`)];
  if (!list.contains(document.activeElement)) list.replaceChildren(...observers.map(rowOf));
});

overlay.addEventListener("change", draw);
strength.addEventListener("input", () => (live.querySelector("output").value = strength.value));
strength.addEventListener("change", () =>
  call("PATCH", api, { roi_strength: Number(strength.value) }).catch((error) => (live.querySelector("output").value = error.message)),
);
