// How far behind the live edge HLS plays, and the speed that takes it there.

const MIN_LATENCY = 1.5;
const MAX_LATENCY = 4.6;
const ROUND_TRIPS_OF_LATENCY = 12;
const STALL_FORGOTTEN_AFTER = 120;

// The latency that a link calls for. TCP repairs a loss in some round trips, and each stall asks for a second more.
export class LatencyController {
  constructor(downloader) {
    this.downloader = downloader;
    this.extra = 0;
  }

  get target() {
    const { roundTrip } = this.downloader;
    const wanted = MIN_LATENCY + ROUND_TRIPS_OF_LATENCY * roundTrip + this.extra;
    return Math.min(wanted, Math.max(MAX_LATENCY, 6 * roundTrip));
  }

  // The seconds in the buffer with which playing starts.
  get startingBuffer() {
    return 0.4 * this.target;
  }

  noteStall() {
    this.extra = Math.min(this.extra + 1, MAX_LATENCY);
  }

  noteSmoothPlay(seconds) {
    this.extra = Math.max(this.extra - seconds / STALL_FORGOTTEN_AFTER, 0);
  }

  // A change of speed, once begun, goes on until the target is met: some browsers stutter at each.
  playbackRate(latency, buffered, rate) {
    const excess = latency - this.target;
    if (buffered < (rate < 0.8 ? 0.3 : 0.2) * this.target) return 0.75;
    if (excess < (rate < 1 ? 0 : -0.4)) return 0.9;
    if (excess > (rate > 1 ? 0 : 0.25) && buffered > (rate > 1 ? 0.5 : 0.6) * this.target) return 1.1;
    return 1;
  }
}
