// Plain sounds for checking notes by ear. It makes no attempt at real instruments.
export class Synthesiser {
  constructor() {
    this.context = new AudioContext();
    this.volume = new GainNode(this.context);
    this.output = new AnalyserNode(this.context);
    this.volume
      .connect(new DynamicsCompressorNode(this.context))
      .connect(this.output)
      .connect(this.context.destination);
    this.noise = new AudioBuffer({ length: this.context.sampleRate, sampleRate: this.context.sampleRate });
    this.noise.copyToChannel(
      Float32Array.from({ length: this.noise.length }, () => Math.random() * 2 - 1),
      0,
    );
    this.silence();
  }

  // Ends all that sounds, and all that was to come.
  silence() {
    this.bus?.disconnect();
    this.bus = new GainNode(this.context);
    this.bus.connect(this.volume);
  }

  get level() {
    const samples = new Float32Array(this.output.fftSize);
    this.output.getFloatTimeDomainData(samples);
    return Math.max(...samples);
  }

  play(track, pitch, velocity, wait, seconds, cents) {
    const start = this.context.currentTime + Math.max(0, wait);
    const peak = 0.25 * (velocity / 127) ** 1.5;
    const envelope = new GainNode(this.context, { gain: 0 });
    const { source, filter, decay, length } = track.isDrums
      ? this.drum(pitch, start)
      : this.tone(track, pitch, seconds, cents);
    envelope.gain.setTargetAtTime(track.isDrums ? 2.5 * peak : peak, start, 0.002);
    envelope.gain.setTargetAtTime(0, start + 0.01, decay);
    envelope.gain.setTargetAtTime(0, start + Math.max(length, 0.02), 0.02);
    source.connect(new BiquadFilterNode(this.context, filter)).connect(envelope).connect(this.bus);
    source.start(start);
    source.stop(start + length + 0.15);
  }

  tone(track, pitch, length, detune) {
    const frequency = 440 * 2 ** ((pitch - 69) / 12);
    const source = new OscillatorNode(this.context, {
      type: track.isStruck ? "sawtooth" : "square",
      frequency,
      detune,
    });
    const filter = { type: "lowpass", frequency: Math.min(600 + 2 * frequency, 8000) };
    return { source, filter, decay: track.isStruck ? 0.7 : 20, length };
  }

  drum(pitch, start) {
    if (pitch <= 36 || [41, 43, 45, 47, 48, 50].includes(pitch)) {
      const source = new OscillatorNode(this.context, { frequency: pitch <= 36 ? 140 : 220 });
      source.frequency.setTargetAtTime(pitch <= 36 ? 50 : 120, start, 0.02);
      return { source, filter: { type: "lowpass", frequency: 800 }, decay: 0.1, length: 0.4 };
    }
    const isSnare = pitch <= 40;
    const decay = isSnare ? 0.05 : pitch <= 44 ? 0.02 : 0.15;
    const filter = isSnare ? { type: "bandpass", frequency: 1800 } : { type: "highpass", frequency: 8000 };
    return {
      source: new AudioBufferSourceNode(this.context, { buffer: this.noise }),
      filter,
      decay,
      length: 4 * decay,
    };
  }
}
