// Makes a displayed formula smaller where it is wider than its place, as on a phone. One that would
// become too small to read scrolls instead.
addEventListener("load", async () => {
  const SMALLEST = 0.62;
  await window.MathJax?.startup?.promise;

  function fit(place) {
    const formula = place.querySelector("mjx-math");
    place.style.fontSize = "";
    if (!formula || !place.clientWidth) return;
    const scale = (place.clientWidth - 4) / formula.getBoundingClientRect().width;
    if (scale < 1) place.style.fontSize = `${Math.max(scale, SMALLEST)}em`;
  }

  // This also sees a folded proof being opened.
  const observer = new ResizeObserver((changes) =>
    requestAnimationFrame(() => changes.forEach(({ target }) => fit(target))));
  document.querySelectorAll("div.math").forEach((place) => observer.observe(place));
});
