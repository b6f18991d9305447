package integration

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
)

// A redisIdentity is a self-signed certificate for the hosts of a subnet, as servers and as clients.
type redisIdentity struct{ cert, key string } // in PEM

func newRedisIdentity(t *testing.T, net subnet) redisIdentity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	for n := range byte(16) {
		template.IPAddresses = append(template.IPAddresses, net.host(n).Addr().AsSlice())
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	encode := func(label string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
	}
	return redisIdentity{encode("CERTIFICATE", cert), encode("PRIVATE KEY", der)}
}

// setup is that of servers with this identity, which let in only their like and one client.
func (id redisIdentity) setup(t *testing.T, client redisIdentity) redisSetup {
	t.Helper()
	pair, err := tls.X509KeyPair([]byte(id.cert), []byte(id.key))
	must(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	return redisSetup{
		tls: &tls.Config{RootCAs: roots, Certificates: []tls.Certificate{pair}},
		tlsConf: fmt.Sprintf("tls-cert-file %q\ntls-key-file %q\ntls-ca-cert-file %q\ntls-cluster yes\ntls-replication yes",
			writeFile(t, "cert.pem", id.cert), writeFile(t, "key.pem", id.key), writeFile(t, "ca.pem", id.cert+client.cert)),
	}
}

func asRediss(url string) string { return "rediss" + strings.TrimPrefix(url, "redis") }

func redisCA(path string) string { return fmt.Sprintf("shared_ca_file = '%s'", path) }

func redisClientFiles(cert, key string) string {
	return fmt.Sprintf("shared_tls_cert = '%s'\nshared_tls_key = '%s'", cert, key)
}

func TestEveryKindOfRedisIsReachedWithAClientCertificate(t *testing.T) {
	t.Parallel()
	for kind, startGroup := range redisKinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			net := newSubnet(t)
			server, client := newRedisIdentity(t, net), newRedisIdentity(t, net)
			g := startGroup(server.setup(t, client), t, net)
			fromWindows := func(text string) string {
				return writeFile(t, "file.pem", "\uFEFF"+strings.ReplaceAll(text, "\n", "\r\n"))
			}
			both := fromWindows(client.key + client.cert)
			startPair(t, sharing(asRediss(g.url), redisCA(fromWindows(server.cert)), redisClientFiles(both, both))).awaitSharing(t)
		})
	}
}

func TestRedisTLSMistakesAreExplained(t *testing.T) {
	t.Parallel()
	net := newSubnet(t)
	server, client := newRedisIdentity(t, net), newRedisIdentity(t, net)
	url := asRediss(server.setup(t, client).start(t, net.host(1), "").url())
	ca, cert, key := writeFile(t, "ca.pem", server.cert), writeFile(t, "cert.pem", client.cert), writeFile(t, "key.pem", client.key)

	wantRedisProblem(t, sharing(url, redisCA(cert), redisClientFiles(cert, key)), "unknown authority")
	wantRedisProblem(t, sharing(url, redisCA(ca)), "certificate required")
	for settings, cause := range map[string]string{
		redisCA(key):                       "holds no certificate",
		redisClientFiles(ca, key):          "does not match",
		redisClientFiles(cert, key+".old"): "key.pem.old",
	} {
		o := run(t, binary(t), "check", "--config", writeFile(t, "config.toml", noUpstream(t)+sharing(url, settings)))
		o.wantExit(t, 1)
		wantText(t, o.stderr, "cache.shared_", cause)
	}
}

func TestRenewedRedisCertificatesNeedNoReload(t *testing.T) {
	t.Parallel()
	net := newSubnet(t)
	server, client := newRedisIdentity(t, net), newRedisIdentity(t, net)
	r := server.setup(t, client).start(t, net.host(1), "")
	ca, cert, key := writeFile(t, "ca.pem", server.cert), writeFile(t, "cert.pem", client.cert), writeFile(t, "key.pem", client.key)
	p := startPair(t, sharing(asRediss(r.url()), redisCA(ca), redisClientFiles(cert, key)))
	p.awaitSharing(t)

	must(t, os.WriteFile(ca, nil, 0o600))
	must(t, os.WriteFile(key, nil, 0o600))
	p.a.await(t, "a warning", func() bool {
		r.do(t, "client kill type normal")
		p.offer(t, p.freshName())
		return strings.Contains(p.a.log.String(), "keeping the one from before")
	})
	p.a.awaitLog(t, "keeping the authorities")
	p.awaitSharing(t)

	r.stop(t)
	server, client = newRedisIdentity(t, net), newRedisIdentity(t, net)
	for path, text := range map[string]string{ca: server.cert, cert: client.cert, key: client.key} {
		must(t, os.WriteFile(path, []byte(text), 0o600))
	}
	server.setup(t, client).start(t, net.host(1), "")
	p.awaitSharing(t)
}
