// Unpack the library and the data, and draw. `data-state` tells a test when that is done.

function unpack(id) {
  const text = atob(byId(id).textContent), bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function start() {
  const [library, drawn] = await Promise.all([unpack("library").text(), unpack("drawn").json()]);
  document.head.append(Object.assign(document.createElement("script"), { textContent: library }));
  if (drawn.explorer) await showExplorer(drawn.explorer);
  for (const chart of drawn.charts) await showChart(chart);
}

start().then(() => { document.body.dataset.state = "drawn"; }, (error) => {
  document.body.dataset.state = "failed";
  byId("failure").hidden = false;
  console.error(error);
});
