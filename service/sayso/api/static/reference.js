// Starts Swagger UI. Its validator is off, because that would send the document's address to another host.

const isMain = (operation) => operation.get("path") === "/v1/recognize";

SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#reference",
  deepLinking: true,
  validatorUrl: null,
  operationsSorter: (one, other) => isMain(other) - isMain(one),
});
