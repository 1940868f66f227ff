// Record a toy service with the Node.js SDK, and what its calls took by the program's own clock.
// It needs express 4, and these of @opentelemetry: api, sdk-trace-node, resources, otlp-transformer,
// instrumentation, instrumentation-http and instrumentation-express.
// Run it in this folder, with the number of requests as its argument.
const { trace, SpanKind } = require("@opentelemetry/api");
const sdk = require("@opentelemetry/sdk-trace-node");
const { resourceFromAttributes } = require("@opentelemetry/resources");
const { JsonTraceSerializer } = require("@opentelemetry/otlp-transformer");
const { registerInstrumentations } = require("@opentelemetry/instrumentation");
const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
const { ExpressInstrumentation } = require("@opentelemetry/instrumentation-express");

const exporter = new sdk.InMemorySpanExporter();
new sdk.NodeTracerProvider({
  resource: resourceFromAttributes({ "service.name": "toy" }),
  spanProcessors: [new sdk.SimpleSpanProcessor(exporter)],
}).register();
registerInstrumentations({
  instrumentations: [new HttpInstrumentation(), new ExpressInstrumentation()],
});

const fs = require("fs");
const zlib = require("zlib");
const { setTimeout: sleep } = require("timers/promises");
const app = require("express")();
const tracer = trace.getTracer("toy");
const truth = [];

function call(name, longest) {
  return tracer.startActiveSpan(name, { kind: SpanKind.CLIENT }, async (span) => {
    const start = performance.now();
    await sleep(2 + Math.random() * (longest - 2));
    const end = performance.now();
    span.end();
    return { name, took: Number((end - start).toFixed(3)), end };
  });
}

app.use((request, response, next) =>
  tracer.startActiveSpan("middleware", (span) => {
    next(); // it ends before the work that it starts
    span.end();
  }),
);

app.get("/page", async (request, response) => {
  const auth = await call("auth", 8);
  const [db, cache] = await Promise.all([call("db", 25), call("cache", 15)]);
  const render = await call("render", 6);
  const path = [auth, db.end > cache.end ? db : cache, render];
  truth.push(Object.fromEntries(path.map(({ name, took }) => [name, took])));
  response.send("done");
});

const server = app.listen(0, "127.0.0.1", async () => {
  for (let i = 0; i < Number(process.argv[2]); i++) {
    await (await fetch(`http://127.0.0.1:${server.address().port}/page`)).text();
  }
  await sleep(100);
  const spans = JsonTraceSerializer.serializeRequest(exporter.getFinishedSpans());
  fs.writeFileSync("node_spans.json.gz", zlib.gzipSync(spans));
  fs.writeFileSync("node_paths.json", JSON.stringify(truth) + "\n");
  process.exit();
});
