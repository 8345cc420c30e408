// Starts WebRTC before anything else has loaded, and then loads the player, which adopts the session.
// It stands inline in the page, after whep.js.

/* global WhepSession */
{
  const video = document.querySelector("video");
  const asked = new URLSearchParams(location.search).get("player") ?? "webrtc";
  const observer = crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
  const url = new URL(video.dataset.whep, location.href);
  url.searchParams.set("observer", observer);
  const session = asked === "webrtc" && window.RTCPeerConnection ? new WhepSession(url) : null;
  if (session) video.srcObject = session.stream;
  window.startup = { observer, session };

  // The offer goes first, on the connection that brought the page. On a new one it would lose a round trip.
  const late = new Promise((resolve) => setTimeout(resolve, 1000));
  Promise.race([session?.answered.catch(() => {}), late]).then(() => import(video.dataset.player));
}
