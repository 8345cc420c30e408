// Live play by a WhepSession, and the judgement of whether it gets through.

import { now, unlessAborted, wait } from "./waiting.js";

// On a fast link HLS would be ready at once, and a busy browser should not lose WebRTC to it.
const MIN_ICE_SECONDS = 1;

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
    const patience = Math.max(0.2 + 1.3 * session.roundTrip, MIN_ICE_SECONDS);
    const checked = session.answered.then(() => wait((answeredAt ?? now()) + patience - now()));
    await Promise.race([session.connected, checked, wait(1.5 + 2 * session.roundTrip, signal)]);
    return session.isReachable;
  }

  // Resolves if UDP gets through after all.
  async reachable() {
    while (!this.session.isReachable) await wait(0.05, this.signal);
  }

  // The count of decoded pictures. A stream's own time goes on without them.
  async progress() {
    const reports = await this.session.peer.getReceivers()[0]?.getStats().catch(() => null);
    const stats = [...(reports?.values() ?? [])].find(({ type }) => type === "inbound-rtp");
    const emitted = stats?.jitterBufferEmittedCount - this.stats?.jitterBufferEmittedCount;
    if (emitted > 0) this.delay = (stats.jitterBufferDelay - this.stats.jitterBufferDelay) / emitted;
    this.stats = stats ?? this.stats;
    return this.stats?.framesDecoded ?? 0;
  }

  // Resolves when the server ends the session.
  play() {
    return unlessAborted(this.session.ended, this.signal);
  }
}
