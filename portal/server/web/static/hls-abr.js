// Chooses the rendition, by the link's throughput and the state of the buffer.

import { now } from "./waiting.js";

const SHARE_TO_STEP_UP = 0.7;
const SHARE_TO_STAY = 0.9;
const FIRST_HOLD_SECONDS = 10;
const MAX_HOLD_SECONDS = 120;

// Adaptive bitrate. A level counts up from the lowest rendition, at which it starts.
export class AbrController {
  constructor() {
    this.level = 0;
    this.holdSeconds = FIRST_HOLD_SECONDS;
    this.heldUntil = 0;
  }

  // `bitrates` rise. `health` is the buffer over what it should hold.
  choose(bitrates, throughput, health) {
    const highestWithin = (share) => Math.max(bitrates.filter((rate) => rate <= share * throughput).length - 1, 0);
    this.level = Math.min(this.level, bitrates.length - 1);
    if (!throughput) return this.level;
    const sustainable = Math.min(highestWithin(SHARE_TO_STAY), health < 0.4 ? this.level - 1 : this.level);
    if (this.level > 0 && sustainable < this.level) {
      this.stepDown(Math.max(sustainable, 0));
    } else if (health > 0.6 && now() > this.heldUntil) {
      this.level = Math.max(this.level, highestWithin(SHARE_TO_STEP_UP));
    }
    return this.level;
  }

  // A link that keeps failing a rendition is tried with it less and less often.
  stepDown(level) {
    if (now() > this.heldUntil + MAX_HOLD_SECONDS) this.holdSeconds = FIRST_HOLD_SECONDS;
    this.level = level;
    this.heldUntil = now() + this.holdSeconds;
    this.holdSeconds = Math.min(2 * this.holdSeconds, MAX_HOLD_SECONDS);
  }
}
