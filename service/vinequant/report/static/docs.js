SwaggerUIBundle({
  url: `${location.origin}${document.body.dataset.root}/openapi.json`,
  dom_id: "#docs",
  validatorUrl: null,
  tryItOutEnabled: true,
});
