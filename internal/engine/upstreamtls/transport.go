package upstreamtls

import "github.com/resolverd/resolverd/internal/engine"

var transports = [...]engine.Transport{TLS: engine.TLS, HTTPS: engine.HTTPS, HTTP3: engine.HTTPS, QUIC: engine.QUIC}

// Transport says how the client's queries travel, for those who watch packets.
func (c *Client) Transport() engine.Transport { return transports[c.endpoint.Protocol] }
