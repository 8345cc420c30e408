// Keeps the list of channels fresh, and searches as one types.

import { every, sleep } from "./polling.js";

const REFRESH_SECONDS = 10;
const search = document.querySelector("[name=q]");
const listing = document.querySelector("#listing");

async function refresh() {
  const url = location.href;
  const page = new DOMParser().parseFromString(await (await fetch(url)).text(), "text/html");
  const fresh = document.adoptNode(page.querySelector("#listing"));
  await Promise.allSettled([...fresh.querySelectorAll("img")].map((image) => image.decode()));
  // Someone who moves through the list by keyboard or screen reader would lose their place.
  if (url === location.href && !listing.contains(document.activeElement)) listing.replaceChildren(...fresh.childNodes);
}

search.addEventListener("input", async () => {
  const words = search.value;
  await sleep(0.25);
  if (words !== search.value) return;
  history.replaceState(null, "", words ? `/?${new URLSearchParams({ q: words })}` : "/");
  await refresh();
  document.querySelector("#found").textContent = `Channels shown: ${listing.querySelectorAll("li").length}`;
});

sleep(REFRESH_SECONDS).then(() => every(REFRESH_SECONDS, refresh));
