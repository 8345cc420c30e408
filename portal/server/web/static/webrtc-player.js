// Live play by a WhepSession, and the judgement of whether it gets through.

import { LipSync } from "./lip-sync.js";
import { now, unlessAborted, wait } from "./waiting.js";

// On a fast link HLS would be ready at once, and a busy browser should not lose WebRTC to it.
const MIN_ICE_SECONDS = 1;
// HLS takes at least so many to its first chunks, and WebRTC may still win meanwhile.
const HLS_ROUND_TRIPS = 2;
const ICE_SLACK_SECONDS = 0.15;

async function inboundStats(receiver) {
  const reports = await receiver?.getStats().catch(() => null);
  return [...(reports?.values() ?? [])].find(({ type }) => type === "inbound-rtp");
}

// One session's run of playing. It is closed when the signal is aborted.
export class WebRtcPlayer {
  constructor(session, signal) {
    Object.assign(this, { session, signal, delay: 0 });
    signal.addEventListener("abort", () => session.close());
  }

  // Whether UDP gets through, as far as can be told just over a round trip after the answer. Rejects if refused.
  // `answeredAt` is given for a session that was answered before this script had loaded.
  async isReachableSoon(answeredAt) {
    const { session, signal } = this;
    const { roundTrip } = session;
    const patience = Math.max(roundTrip + ICE_SLACK_SECONDS, MIN_ICE_SECONDS - HLS_ROUND_TRIPS * roundTrip);
    const checked = session.answered.then(() => wait((answeredAt ?? now()) + patience - now()));
    await Promise.race([session.connected, checked, wait(1.5 + 2 * roundTrip, signal)]);
    return session.isReachable;
  }

  // Resolves if UDP gets through after all.
  async reachable() {
    while (!this.session.isReachable) await wait(0.05, this.signal);
  }

  // The count of decoded pictures. A stream's own time goes on without them.
  async progress() {
    const stats = await inboundStats(this.session.peer.getReceivers()[0]);
    const emitted = stats?.jitterBufferEmittedCount - this.stats?.jitterBufferEmittedCount;
    if (emitted > 0) this.delay = (stats.jitterBufferDelay - this.stats.jitterBufferDelay) / emitted;
    this.stats = stats ?? this.stats;
    return this.stats?.framesDecoded ?? 0;
  }

  // Resolves when the server ends the session.
  play() {
    this.keepLipSync().catch(() => {});
    return unlessAborted(this.session.ended, this.signal);
  }

  async keepLipSync() {
    const [video, audio] = this.session.peer.getReceivers();
    const lipSync = new LipSync(audio, this.session.roundTrip);
    for (;;) {
      await wait(0.25, this.signal);
      const [picture, sound] = await Promise.all([video, audio].map(inboundStats));
      if (picture && sound) lipSync.update(picture, sound);
    }
  }
}
