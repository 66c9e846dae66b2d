# Envoy on port 8000, in front of a service on 3000, asking the authority on 8080.
#
#   sed "s/THE_TOKEN/$PROCURA_SERVICE_TOKEN/" envoy.yaml > filled.yaml && envoy -c filled.yaml

static_resources:
  listeners:
    - address:
        socket_address: {address: 127.0.0.1, port_value: 8000}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: service
                http_protocol_options: {accept_http_10: true}
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ['*']
                      request_headers_to_remove: [procura-presentation]
                      routes:
                        - match: {prefix: /}
                          route: {cluster: service}
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      failure_mode_allow: false
                      status_on_error: {code: ServiceUnavailable}
                      # The presentation, and any forged identity or method, so that it is refused.
                      allowed_headers:
                        patterns:
                          - prefix: procura
                          - contains: method
                      http_service:
                        server_uri: {uri: 'http://127.0.0.1:8080', cluster: procura, timeout: 10s}
                        path_prefix: /auth
                        authorization_request:
                          headers_to_add:
                            - {key: Procura-Service-Token, value: THE_TOKEN}
                        authorization_response:
                          allowed_upstream_headers:
                            patterns:
                              - prefix: procura-
                  - name: envoy.filters.http.router
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: procura
      load_assignment:
        cluster_name: procura
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 8080}
    - name: service
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 3000}
