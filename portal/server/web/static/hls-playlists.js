// Reads the server's playlists, and names the media in them.

import { now } from "./waiting.js";

export const CHUNK_SECONDS = 0.5;

function attribute(line, name) {
  const [, quoted, plain] = line.match(new RegExp(`[:,]${name}=(?:"([^"]*)"|([^,]*))`));
  return quoted ?? plain;
}

// The renditions, best first.
export function parseMaster(text, url) {
  const lines = text.split("\n");
  return lines.flatMap((line, place) => {
    if (!line.startsWith("#EXT-X-STREAM-INF")) return [];
    return {
      track: parseInt(lines[place + 1]),
      url: new URL(lines[place + 1], url),
      bitrate: Number(attribute(line, "AVERAGE-BANDWIDTH")),
      type: `video/mp4; codecs="${attribute(line, "CODECS")}"`,
    };
  });
}

// A rendition's playlist, for one who has yet to read the master playlist.
export function renditionUrl(master, track) {
  const url = new URL(master);
  url.pathname = url.pathname.replace(/index\.m3u8$/, `${track}.m3u8`);
  return url;
}

// The playlist of the same rendition, or the master playlist, that reaches back as far as the server keeps it.
export function rewindUrl(url) {
  const rewind = new URL(url);
  rewind.pathname = rewind.pathname.replace(/(\d)\.m3u8$/, "$1-rewind.m3u8").replace(/index\.m3u8$/, "rewind.m3u8");
  return rewind;
}

// A media playlist. Each of its `segments` has a number, and an age: the seconds from its start to the playlist's end.
export class MediaPlaylist {
  constructor(text, url) {
    const lines = text.split("\n");
    const tagged = (tag) => lines.find((line) => line.startsWith(tag));
    const numberIn = (line) => parseFloat(line.split(":")[1]);
    this.readAt = now();
    this.target = numberIn(tagged("#EXT-X-TARGETDURATION"));
    this.chunksPerSegment = this.target / CHUNK_SECONDS;
    this.initialization = new URL(attribute(tagged("#EXT-X-MAP"), "URI"), url);

    const durations = [0];
    const independent = [];
    for (const line of lines) {
      const last = durations.length - 1;
      if (line.startsWith("#EXT-X-PART:")) {
        independent[last] ??= line.includes("INDEPENDENT=YES");
        durations[last] += Number(attribute(line, "DURATION"));
      } else if (line.startsWith("#EXTINF")) {
        durations.splice(last, 1, numberIn(line), 0);
      }
    }
    const first = numberIn(tagged("#EXT-X-MEDIA-SEQUENCE"));
    let age = durations.reduce((sum, seconds) => sum + seconds);
    this.segments = durations.map((seconds, place) => {
      const segment = { number: first + place, age, isIndependent: independent[place] ?? seconds > 0 };
      age -= seconds;
      return segment;
    });
  }

  // The latest segment that a player can start with and that is at least so old, or else the oldest.
  segmentAt(age) {
    return this.segments.filter((segment) => segment.isIndependent && segment.age >= age).pop() ?? this.segments[0];
  }

  chunkUrl(segment, index) {
    const url = new URL(this.initialization);
    url.pathname = url.pathname.replace(/init\.mp4$/, `s${segment}c${index}.m4s`);
    return url;
  }
}
