// Runs filter graphs of Jellyfin's FFmpeg build, as shipped in the npm package node-av.
//
//   node ffmpeg_peer.mjs transcode IN GRAPH OUT SETTINGS THREADS
//                                                 decodes, filters, and encodes with x264; its settings are JSON
//   node ffmpeg_peer.mjs filter IN FRAMES         decodes first; then, for each graph on standard input, filters the
//                                                 frames on one thread and prints each one's seconds as JSON
import { createInterface } from 'node:readline';
import { Decoder, Demuxer, Encoder, FilterAPI, HardwareContext, Muxer } from 'node-av/api';
import { AV_HWDEVICE_TYPE_VULKAN, FF_ENCODER_LIBX264 } from 'node-av/constants';

// node-av calls this, and Node 20 lacks it.
Promise.withResolvers ??= () => {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};

const [mode, path, ...rest] = process.argv.slice(2);
const input = await Demuxer.open(path);
const stream = input.video();
const decoder = await Decoder.create(stream, { threadCount: 0 });
const decoded = decoder.framesSync(input.packetsSync(stream.index));

async function timeFilters(limit) {
  const frames = [];
  for (const frame of decoded) {
    if (frame) frames.push(frame);
    if (frames.length >= Number(limit)) break;
  }
  for await (const graph of createInterface({ input: process.stdin })) {
    const filter = FilterAPI.create(graph, { threads: 1 });
    const seconds = frames.map((frame) => {
      const copy = frame.clone();
      const start = performance.now();
      filter.processAllSync(copy).forEach((out) => out.free());
      const taken = (performance.now() - start) / 1000;
      copy.free();
      return taken;
    });
    filter.close();
    console.log(JSON.stringify(seconds.slice(1))); // the first frame builds the graph and its tables
  }
}

async function transcode(graph, out, settings, threads) {
  const hardware = graph.includes('libplacebo') ? HardwareContext.create(AV_HWDEVICE_TYPE_VULKAN, '0') : null;
  const filter = FilterAPI.create(graph, { threads: 0, hardware });
  const options = JSON.parse(settings);
  const encoder = await Encoder.create(FF_ENCODER_LIBX264, { decoder, filter, threadCount: Number(threads), options });
  const output = await Muxer.open(out);
  const index = output.addStream(encoder, { inputStream: stream });
  for (const packet of encoder.packetsSync(filter.framesSync(decoded))) {
    output.writePacketSync(packet, index);
    packet?.free();
  }
  await output.close();
}

await (mode === 'filter' ? timeFilters : transcode)(...rest);
process.exit(0);
