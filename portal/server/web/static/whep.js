// A WebRTC session by WHEP (RFC 9725's counterpart for playing). It is a classic script with no imports, so that a
// page can hold it inline and start before anything else has loaded: each round trip counts on a phone.

/* exported WhepSession */
class WhepSession {
  // `answered`, `connected` and `ended` reject with the HTTP status as the error's cause if the server refuses.
  // `ended` resolves when a session that was made is over.
  constructor(url) {
    this.stream = new MediaStream();
    this.peer = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
    for (const kind of ["video", "audio"]) {
      const transceiver = this.peer.addTransceiver(kind, { direction: "recvonly" });
      // Chromium offers the dependency descriptor only on request.
      const extensions = transceiver.getHeaderExtensionsToNegotiate?.() ?? [];
      for (const extension of extensions) if (/#dependency-desc/.test(extension.uri)) extension.direction = "recvonly";
      transceiver.setHeaderExtensionsToNegotiate?.(extensions);
    }
    this.peer.addEventListener("track", ({ track }) => this.stream.addTrack(track));
    const page = performance.getEntriesByType("navigation")[0];
    this.roundTrip = page ? (page.responseStart - page.requestStart) / 1000 : 0.3;
    this.answered = this.negotiate(url);
    this.connected = this.answered.then(() => this.reach("connected"));
    this.ended = this.connected.then(() => this.reachEnd());
    this.ended.catch(() => {});
    addEventListener("pagehide", () => this.close(), { once: true });
  }

  // Whether UDP gets through: true as soon as the first ICE check is answered.
  get isReachable() {
    return ["connected", "completed"].includes(this.peer.iceConnectionState);
  }

  close() {
    const endsByDtls = this.peer.connectionState === "connected";
    this.peer.close();
    if (this.location && !endsByDtls) fetch(this.location, { method: "DELETE", keepalive: true }).catch(() => {});
    this.location = null;
  }

  async negotiate(url) {
    const offer = await this.peer.createOffer();
    const response = await this.post(url, WhepSession.trim(offer.sdp));
    const sdp = await response.text();
    if (!response.ok) throw new Error(sdp, { cause: response.status });
    this.location = new URL(response.headers.get("Location"), response.url);
    if (this.peer.signalingState === "closed") {
      this.close();
      throw new Error("the session was closed");
    }
    this.peer.setConfiguration({ ...this.peer.getConfiguration(), iceServers: WhepSession.iceServers(response) });
    await this.peer.setLocalDescription(offer);
    await this.peer.setRemoteDescription({ type: "answer", sdp });
  }

  // TCP waits long after a lost packet, so a late request is made again. The server gives both the same session.
  async post(url, body) {
    const send = () => fetch(url, { method: "POST", body, headers: { "Content-Type": "application/sdp" } });
    const attempts = [send()];
    for (;;) {
      const late = new Promise((resolve) => setTimeout(resolve, 1000 * (0.3 + 1.5 * this.roundTrip)));
      const response = await Promise.race([Promise.any(attempts), ...(attempts.length < 3 ? [late] : [])]);
      if (response) return response;
      attempts.push(send());
    }
  }

  // Resolves when the connection is in this state, and rejects if it fails first.
  async reach(wanted) {
    while (this.peer.connectionState !== wanted) {
      if (["failed", "closed"].includes(this.peer.connectionState)) throw new Error("WebRTC does not get through");
      await new Promise((resolve) => this.peer.addEventListener("connectionstatechange", resolve, { once: true }));
    }
  }

  async reachEnd() {
    const [{ transport }] = this.peer.getReceivers();
    // The transport may still be "connecting" for a moment after the connection is "connected".
    while (![transport.state, this.peer.connectionState].some((state) => ["closed", "failed"].includes(state))) {
      await new Promise((resolve) => setTimeout(resolve, 250));
    }
  }

  // A browser offers some 6 KB of codecs and extensions. Without those that we never send, it fits one packet.
  static trim(sdp) {
    const [session, ...sections] = sdp.split(/(?=^m=)/m);
    const trimmed = sections.map((section) => {
      const numbers = (pattern) => [...section.matchAll(pattern)].map((match) => match[1]);
      const h264 = (id) => numbers(new RegExp(`^a=fmtp:(\\d+) (?=.*packetization-mode=1).*level-id=${id}`, "gim"));
      // One profile serves for all renditions: High, High 4:4:4 as a software decoder has it, Main, or Baseline.
      const video = ["64", "f4", "4d", "42e0"].flatMap((id) => h264(id)).slice(0, 1);
      const codecs = [...numbers(/^a=rtpmap:(\d+) opus/gim), ...video];
      const kept = [...codecs, ...numbers(new RegExp(`^a=fmtp:(\\d+) apt=(?:${codecs.join("|")})\\b`, "gm"))];
      if (!codecs.length) return section;
      const [media, ...lines] = section.split("\r\n");
      const isWanted = (line) => {
        const number = line.match(/^a=(?:rtpmap|fmtp|rtcp-fb):(\d+)/)?.[1];
        if (number) return kept.includes(number) && !/goog-remb|ccm fir/.test(line);
        return !/^a=(extmap|rtcp):/.test(line) || /transport-wide-cc-ext|playout-delay|#dependency-desc/.test(line);
      };
      return [[...media.split(" ", 3), ...kept].join(" "), ...lines.filter(isWanted)].join("\r\n");
    });
    return session + trimmed.join("");
  }

  // From the answer's Link headers (RFC 9725 section 4.6).
  static iceServers(response) {
    const links = response.headers.get("Link") ?? "";
    return [...links.matchAll(/<([^>]+)>; rel="ice-server"(?:; username="([^"]*)"; credential="([^"]*)")?/g)].map(
      ([, urls, username, credential]) => ({ urls, username, credential }),
    );
  }
}
