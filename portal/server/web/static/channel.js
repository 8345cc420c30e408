// What the server says of the channel on the watch page: its state and its audience.

import { every } from "./polling.js";

export const channel = document.querySelector("#channel").dataset;

every(10, async () => {
  const response = await fetch(channel.api);
  if (!response.ok) return;
  const { state, audience, features, renditions } = await response.json();
  channel.state = state;
  const count = `${Math.max(audience, 1).toLocaleString()} watching`;
  document.querySelector("#audience").textContent = state === "live" ? count : "";
  // A publisher with other features, such as tiles, needs another player.
  if (renditions.length && features.join() !== channel.features) location.reload();
});
