package main

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/miekg/dns"
)

const (
	dohURL       = "https://" + host + ":" + httpsPort + "/dns-query"
	checkTimeout = 5 * time.Second
	checkedNames = 20
)

// An encryptedTransport has dnsperf's settings for it, and a client that shows the records, as dnsperf does not.
type encryptedTransport struct {
	name     string
	port     string
	options  []string
	exchange func(*tls.Config, *dns.Msg) (*dns.Msg, error)
}

var encryptedTransports = []encryptedTransport{
	{"dot", tlsPort, []string{"-m", "dot"}, exchangeOverTLS},
	{"doh", httpsPort, []string{"-m", "doh", "-O", "doh-uri=" + dohURL}, exchangeOverHTTP2},
}

// encrypted measures cached answers over DoT and DoH, on connections that stay open.
func (b *bench) encrypted() error {
	trust, err := b.writeCertificate()
	if err != nil {
		return err
	}
	t := newTable("Encrypted answers for a second of the resolver's processor time; percent of the run for which it was busy",
		"dot", "doh", "dot busy", "doh busy")
	for range b.rounds {
		for _, r := range b.resolvers {
			if r.encryption == "" {
				continue
			}
			err := b.with(r.encrypted(), resolverCPU, func(p *process) error { return b.encryptedWorkloads(p, trust, t.row(r.name)) })
			if err != nil {
				return err
			}
		}
	}
	t.print()
	return nil
}

func (b *bench) encryptedWorkloads(p *process, trust *tls.Config, row row) error {
	names := queries("n%d.plain.bench", cachedNames, "A")
	if _, err := b.offer(p, load{queries: names}); err != nil {
		return err
	}
	for _, e := range encryptedTransports {
		got, err := b.offer(p, e.load(names, b.duration))
		if err == nil {
			err = e.check(trust)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		row.add(e.name, got.perCPUSecond)
		row.add(e.name+" busy", 100*got.perSecond/got.perCPUSecond)
	}
	return nil
}

func (e encryptedTransport) load(queries string, duration time.Duration) load {
	return load{queries: queries, duration: duration, options: e.options, port: e.port}
}

// check makes sure that names of the load have the address that the zone gives them.
func (e encryptedTransport) check(trust *tls.Config) error {
	for i := range checkedNames {
		name := fmt.Sprintf("n%d.plain.bench.", i)
		reply, err := e.exchange(trust.Clone(), new(dns.Msg).SetQuestion(name, dns.TypeA))
		if err != nil {
			return err
		}
		if len(reply.Answer) != 1 || reply.Answer[0].Header().Name != name || dns.Field(reply.Answer[0], 1) != everyAddress {
			return fmt.Errorf("wrong answer:\n%v", reply)
		}
	}
	return nil
}

func exchangeOverTLS(trust *tls.Config, query *dns.Msg) (*dns.Msg, error) {
	reply, _, err := (&dns.Client{Net: "tcp-tls", TLSConfig: trust, Timeout: checkTimeout}).Exchange(query, host+":"+tlsPort)
	return reply, err
}

func exchangeOverHTTP2(trust *tls.Config, query *dns.Msg) (*dns.Msg, error) {
	packet, err := query.Pack()
	if err != nil {
		return nil, err
	}
	var only http.Protocols
	only.SetHTTP2(true)
	client := http.Client{Timeout: checkTimeout, Transport: &http.Transport{TLSClientConfig: trust, Protocols: &only}}
	defer client.CloseIdleConnections()
	response, err := client.Post(dohURL, "application/dns-message", bytes.NewReader(packet))
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", dohURL, response.Status)
	}
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	reply := new(dns.Msg)
	return reply, reply.Unpack(body)
}
