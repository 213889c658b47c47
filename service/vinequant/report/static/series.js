// Choosing the series whose forecast the report draws.
const seriesForm = document.querySelector("#forecast form");

seriesForm?.addEventListener("submit", (event) => {
  event.preventDefault();
  const { value } = seriesForm.elements.series;
  if (value) location.assign(`?${new URLSearchParams({ ...Object.fromEntries(new URLSearchParams(location.search)), series: value })}#forecast`);
});
