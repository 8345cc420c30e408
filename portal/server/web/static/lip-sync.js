// Keeps a WebRTC session's sound in step with its picture. The server sets the picture's playout delay, and a browser
// by itself would take many seconds to bring the sound after it.

// Sound leaves the server later than its picture, and takes longer to play.
const [MIN_SOUND_LAG, MAX_SOUND_LAG] = [0.1, 0.5];
const SOUND_LAG_GAIN = 0.1;
const MIN_DELAY_RISE = 0.02;
const MAX_HEAD_START = 0.4;
const MAX_SOUND_BUFFER = 4;

const limitSoundLag = (seconds) => Math.min(Math.max(seconds, MIN_SOUND_LAG), MAX_SOUND_LAG);

// The control of the sound's jitter buffer. Its target is the picture's delay less `soundLag`, which is learnt from
// the skew where the browser reports that.
export class LipSync {
  constructor(receiver, roundTrip) {
    this.receiver = receiver;
    // On a long path the picture's delay is about to rise faster than sound can be stretched.
    this.soundLag = limitSoundLag(MAX_SOUND_LAG - 2 * roundTrip);
    this.headStart = Math.min(roundTrip, MAX_HEAD_START);
    this.picture = {};
    this.pictureTarget = 0;
  }

  // Takes the "inbound-rtp" statistics of both, about four times a second.
  update(picture, sound) {
    const before = this.picture;
    this.picture = picture;
    const growth = (name) => picture[name] - before[name];
    const frames = growth("jitterBufferEmittedCount");
    if (!(frames > 0)) return;
    // Not every browser reports the target. It is steadier than the delay, as a picture sent again has waited less.
    const pictureTarget = growth("jitterBufferTargetDelay") / frames;
    const delay = pictureTarget || growth("jitterBufferDelay") / frames;
    const isRising = pictureTarget > this.pictureTarget + MIN_DELAY_RISE;
    this.pictureTarget = pictureTarget;

    const lead = (sound.estimatedPlayoutTimestamp - picture.estimatedPlayoutTimestamp) / 1000 || 0;
    this.soundLag = limitSoundLag(this.soundLag - SOUND_LAG_GAIN * lead);
    const wanted = Math.max(delay - this.soundLag, 0);
    // Stretching gains under 0.1 s a second. But after a gap, a browser holds sound back until it has half its target.
    const target = isRising && lead >= 0 ? 2 * (wanted + this.headStart) : wanted;
    this.receiver.jitterBufferTarget = 1000 * Math.min(target, MAX_SOUND_BUFFER);
  }
}
