// Starts WebRTC before anything else has loaded, and then loads the player, which adopts the session.
// It stands inline in the page, after whep.js.

/* global WhepSession */
{
  const { dataset } = document.querySelector(".player");
  const video = document.querySelector("video");
  const asked = new URLSearchParams(location.search).get("player");
  const observer = crypto.getRandomValues(new Uint32Array(2)).reduce((id, part) => id + part.toString(36), "");
  const url = new URL(dataset.whep, location.href);
  url.searchParams.set("observer", observer);
  const usesWebRtc = Boolean(window.RTCPeerConnection) && !["hls", "mse", "native"].includes(asked);
  const session = usesWebRtc ? new WhepSession(url) : null;
  if (session) video.srcObject = session.stream;
  video.addEventListener("playing", () => (document.querySelector(".curtain").hidden = true), { once: true });
  window.startup = { asked, observer, session, usesWebRtc };
  session?.answered.then(() => (window.startup.answeredAt = performance.now() / 1000)).catch(() => {});

  // The player comes at once, while the browser prepares its offer and the link is idle.
  const after = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
  const load = (query) => import(dataset.script + query).catch(() => after(2).then(() => load(`?${Date.now()}`)));
  load("");
}
