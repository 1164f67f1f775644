function save(blob, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
}

async function asPng(svg) {
  const image = new Image();
  image.src = URL.createObjectURL(svg);
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = 2 * image.width;
  canvas.height = 2 * image.height;
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

async function contents(holder, name) {
  const drawing = holder.querySelector("svg");
  if (!drawing) return new Blob([holder.querySelector("pre").textContent]);
  const svg = new Blob([new XMLSerializer().serializeToString(drawing)], { type: "image/svg+xml" });
  return name.endsWith(".png") ? asPng(svg) : svg;
}

for (const button of document.querySelectorAll("button[data-save]")) {
  const name = button.dataset.save;
  button.hidden = false;
  button.onclick = async () => save(await contents(button.closest("figure"), name), name);
}
