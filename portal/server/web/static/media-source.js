// Low-latency HLS through Media Source. Our parts are numbered in a row and a request for the next one waits for it,
// so a playlist is read only to start and to change rendition.

const LEAST_MARGIN = 1.0; // Seconds of video kept ahead of the picture. Each stall adds to it.
const MOST_MARGIN = 5.0;
const KEPT_SECONDS = 20;
const SECONDS_BEFORE_STEP_UP = 10;

const once = (target, name) => new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));
const attribute = (line, name) => line.match(new RegExp(`[:,]${name}=(?:"([^"]*)"|([^,]*))`))?.slice(1).find(Boolean);

async function get(url, signal) {
  const response = await fetch(url, { signal });
  if (!response.ok) throw new Error(`status ${response.status}`, { cause: response.status });
  return response;
}

const fetchPlaylist = async (url, signal) => (await (await get(url, signal)).text()).split("\n");

export async function fetchRenditions(master, signal) {
  const lines = await fetchPlaylist(master, signal);
  return lines.flatMap((line, place) =>
    line.startsWith("#EXT-X-STREAM-INF")
      ? {
          url: new URL(lines[place + 1], master),
          bitrate: Number(attribute(line, "AVERAGE-BANDWIDTH")),
          size: attribute(line, "RESOLUTION"),
          type: `video/mp4; codecs="${attribute(line, "CODECS")}"`,
        }
      : [],
  );
}

// Yields the initialisation section, and then each part from the latest keyframe on.
async function* partsOf(rendition, signal) {
  const lines = await fetchPlaylist(rendition.url, signal);
  const uri = (test) => attribute(lines.findLast(test), "URI");
  const [, before, first, after] = uri((line) => line.includes("INDEPENDENT=YES")).match(/^(.*?-p)(\d+)(\.m4s.*)$/);
  const request = (name) => {
    const pending = get(new URL(name, rendition.url), signal);
    pending.catch(() => {}); // It may fail before anyone waits for it, or after we have moved on.
    return pending;
  };
  let [pending, next] = [request(uri((line) => line.startsWith("#EXT-X-MAP"))), Number(first)];
  for (;;) {
    const response = await pending;
    const started = performance.now();
    pending = request(before + next++ + after);
    const data = await response.arrayBuffer();
    yield { data, seconds: (performance.now() - started) / 1000 };
  }
}

// Chooses a rendition by how fast the parts' bodies arrive.
class Chooser {
  constructor(renditions) {
    this.renditions = renditions;
    this.bits = this.seconds = 0;
    this.changedAt = performance.now();
    this.place = /2g|3g/.test(navigator.connection?.effectiveType) ? renditions.length - 1 : 0;
  }

  // Takes a part, and tells whether the choice has changed.
  update({ data, seconds }) {
    this.bits = 0.8 * this.bits + 8 * data.byteLength;
    this.seconds = 0.8 * this.seconds + seconds;
    const [speed, age] = [this.bits / this.seconds, (performance.now() - this.changedAt) / 1000];
    const [better, current, worse] = [-1, 0, 1].map((step) => this.renditions[this.place + step]);
    const down = worse && age > 2 && speed < 1.15 * current.bitrate;
    const up = better && age > SECONDS_BEFORE_STEP_UP && speed > 2 * better.bitrate;
    if (!down && !up) return false;
    this.place += down ? 1 : -1;
    this.changedAt = performance.now();
    return true;
  }
}

function keepNearLive(video, margin) {
  const last = video.buffered.length - 1;
  if (last < 0) return;
  const [start, end] = [video.buffered.start(last), video.buffered.end(last)];
  const behind = video.currentTime < start || end - video.currentTime > margin + 1;
  if (behind && end - start >= margin) video.currentTime = end - margin;
}

export async function playByMediaSource(video, renditions, signal) {
  const chooser = new Chooser(renditions);
  const source = new MediaSource();
  video.src = URL.createObjectURL(source);
  await once(source, "sourceopen");
  URL.revokeObjectURL(video.src);
  source.duration = Infinity;
  const buffer = source.addSourceBuffer(chooser.renditions[chooser.place].type);
  let margin = LEAST_MARGIN;
  const onStall = () => {
    if (!video.seeking && video.played.length) margin = Math.min(margin + 0.5, MOST_MARGIN);
  };
  video.addEventListener("waiting", onStall, { signal });
  for (;;) {
    const rendition = chooser.renditions[chooser.place];
    buffer.changeType?.(rendition.type);
    for await (const part of partsOf(rendition, signal)) {
      buffer.appendBuffer(part.data);
      await once(buffer, "updateend");
      margin = Math.max(LEAST_MARGIN, margin - 0.005);
      if (!video.paused || !video.played.length) keepNearLive(video, margin);
      const end = buffer.buffered.length && buffer.buffered.end(buffer.buffered.length - 1);
      if (end && end - buffer.buffered.start(0) > 2 * KEPT_SECONDS) {
        buffer.remove(0, end - KEPT_SECONDS);
        await once(buffer, "updateend");
      }
      if (chooser.update(part)) break;
    }
  }
}
