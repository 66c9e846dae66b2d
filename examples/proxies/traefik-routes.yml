# Traefik on port 8000, in front of a service on 3000, asking the authority on 8080.
# Do not call this file traefik.yml: Traefik would take it for its static configuration.
#
#   PROCURA_SERVICE_TOKEN=… traefik --entryPoints.web.address=127.0.0.1:8000 \
#     --providers.file.filename=traefik-routes.yml

http:
  routers:
    service:
      rule: PathPrefix(`/`)
      middlewares: [procura-token, procura, procura-tidy]
      service: service

  middlewares:
    procura-token:
      headers:
        customRequestHeaders:
          Procura-Service-Token: '{{ env "PROCURA_SERVICE_TOKEN" }}'
    procura:
      forwardAuth:
        address: http://127.0.0.1:8080/auth
        # Otherwise a client could state the method and URI itself.
        trustForwardHeader: false
        authResponseHeaders: [Procura-Principal, Procura-Actor, Procura-Role, Procura-Record]
    # An empty value removes the header.
    procura-tidy:
      headers:
        customRequestHeaders:
          Procura-Service-Token: ''
          Procura-Presentation: ''

  services:
    service:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
