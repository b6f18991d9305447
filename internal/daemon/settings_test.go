package daemon

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/mqtype"
)

// A settingCase changes one key of a running daemon.
type settingCase struct {
	with     string // the rest of the configuration; for a key of a [[table]] it ends in that entry
	from, to string // the key's values, in TOML
	sockets  bool   // whether it needs loopback, and so real time

	// A key that needs a restart has no probe.
	probe         probe
	before, after string
}

const (
	wwwAddress = "192.0.2.80"
	outsider   = "203.0.113.1"

	unvalidated = "dnssec.validate = false\n"
	forwarded   = unvalidated + "forward = [{zone = '.', servers = ['10.0.0.1']}]\n"
	withCert    = "server.tls_cert = '$CERT1'\nserver.tls_key = '$KEY1'\n"
	withTLS     = "server.tls_listen = ['127.0.0.1:0']\n"
	withAdmin   = "admin.listen = '127.0.0.1:0'\n"
	withSecret  = "cache.shared_secret = 'a secret'\n"
	overTLS     = forwarded + withSecret + "cache.shared = '$REDISS'\ncache.shared_timeout = '2s'\n"
	blockingWWW = "[[blocklist]]\nsource = 'www.list'\n"
	allowingWWW = blockingWWW + "[[allowlist]]\nsource = 'www.list'\n"
	anyPort     = "['127.0.0.1:0']"
)

var wwwProbe = addressOf("www.example.")

var settingCases = map[string]settingCase{
	"profile": {
		with: "limits.client_connections = 9\nadmin.query_log = true", from: "'home'", to: "'public'",
		probe: addressFor(outsider, "www.example."), before: "REFUSED", after: wwwAddress,
	},
	"include":   {from: "[]", to: "['records.toml']", probe: wwwProbe, before: wwwAddress, after: "10.0.0.7"},
	"state_dir": {from: "'one'", to: "'two'"},

	"server.listen":                {from: anyPort, to: "['127.0.0.2:0']"},
	"server.allow":                 {from: "['::1']", to: "['192.168.0.0/16']", probe: wwwProbe, before: "REFUSED", after: wwwAddress},
	"server.allow_lan":             {from: "false", to: "true", probe: neighbourAsks, before: "REFUSED", after: wwwAddress},
	"server.deny":                  {from: "[]", to: "['192.168.1.0/24']", probe: wwwProbe, before: wwwAddress, after: "REFUSED"},
	"server.name":                  {with: withCert + "server.tls_listen = ['127.0.0.1']", from: "'a.example'", to: "'b.example'", probe: designatedName, before: "a.example.", after: "b.example."},
	"server.id":                    {from: "'one'", to: "'two'", probe: serverID, before: "one", after: "two"},
	"server.max_udp_size":          {from: "1232", to: "512", probe: truncation, before: "whole", after: "truncated"},
	"server.tcp_idle_timeout":      {from: "'10s'", to: "'20s'"},
	"server.tls_listen":            {with: withCert, from: "[]", to: anyPort},
	"server.https_listen":          {with: withCert, from: "[]", to: anyPort},
	"server.quic_listen":           {with: withCert, from: anyPort, to: "[]"},
	"server.http_listen":           {from: "[]", to: anyPort},
	"server.http3":                 {from: "true", to: "false"},
	"server.advertised_https_port": {from: "443", to: "8443"},
	"server.advertised_tls_port":   {with: withCert + "server.tls_listen = ['127.0.0.1']", from: "1", to: "2", probe: designatedPort, before: "1", after: "2"},
	"server.advertised_quic_port":  {with: withCert + "server.quic_listen = ['127.0.0.1']", from: "1", to: "2", probe: designatedPort, before: "1", after: "2"},
	"server.forwarded_from":        {from: "[]", to: "['10.0.0.9']"},
	// A certificate and its key can only change together.
	"server.tls_cert": {
		with: withTLS, sockets: true, from: "'$CERT1'\nserver.tls_key = '$KEY1'", to: "'$CERT2'\nserver.tls_key = '$KEY2'",
		probe: certificateShown, before: "the first", after: "another",
	},
	"server.tls_key": {
		with: withTLS, sockets: true, from: "'$KEY2'\nserver.tls_cert = '$CERT2'", to: "'$KEY1'\nserver.tls_cert = '$CERT1'",
		probe: certificateShown, before: "another", after: "the first",
	},
	"server.proxy_from":    {from: "[]", to: "['10.0.0.9']"},
	"server.cookie_secret": {from: "[]", to: "'000102030405060708090a0b0c0d0e0f'", probe: serverCookie, before: "same", after: "other"},
	"server.drain_delay":   {from: "'0s'", to: "'5s'", probe: drainDelay, before: "0s", after: "5s"},

	"records.data": {with: "[[records]]", from: "[]", to: "['www.example A 10.0.0.7']", probe: wwwProbe, before: wwwAddress, after: "10.0.0.7"},
	"records.clients": {
		with: "[[records]]\ndata = ['www.example A 10.0.0.7']", from: "['10.0.0.0/8']", to: "['192.168.0.0/16']",
		probe: wwwProbe, before: wwwAddress, after: "10.0.0.7",
	},
	"devices.leases": {with: withAdmin, from: "[]", to: "['dnsmasq.leases']", probe: leasedName, before: "", after: "tv"},
	"devices.lookup": {with: withAdmin + "local.special_use = true", from: "true", to: "false", probe: deviceName("127.0.0.1"), before: "localhost", after: ""},

	"mqtype.max_types":         {from: "2", to: "1", probe: typesListed, before: "2 listed", after: "1 listed"},
	"mqtype.max_response_size": {from: "65535", to: "512", probe: typesListed, before: "2 listed", after: "1 listed"},
	"mqtype.wait":              {from: "'250ms'", to: "'1ms'", probe: slowTypeListed, before: "1 listed", after: "0 listed"},
	"mqtype.upstream":          {from: "true", to: "false", probe: optionUpstream(mqtype.OptionQuery), before: "sent", after: "not sent"},
	"mqtype.companions":        {from: "true", to: "false", probe: companion, before: "knows", after: "asks upstream"},

	"cache.size":             {from: "'1MB'", to: "'2MB'", probe: cacheSize, before: "1MB", after: "2MB"},
	"cache.serve_stale":      {from: "true", to: "false", probe: expiredAnswer, before: wwwAddress, after: "SERVFAIL"},
	"cache.max_stale":        {from: "'1h'", to: "'1m'", probe: expiredAnswer, before: wwwAddress, after: "SERVFAIL"},
	"cache.refresh":          {from: "true", to: "false", probe: nearExpiry, before: "asks upstream", after: "knows"},
	"cache.min_ttl":          {from: "'0s'", to: "'10m'", probe: ttlOf(dns.TypeA), before: "300", after: "600"},
	"cache.max_ttl":          {from: "'24h'", to: "'1m'", probe: ttlOf(dns.TypeA), before: "300", after: "60"},
	"cache.max_negative_ttl": {from: "'1h'", to: "'5s'", probe: ttlOf(dns.TypeMX), before: "300", after: "5"},
	"cache.rotate":           {from: "true", to: "false", probe: recordOrder, before: "varies", after: "fixed"},
	"cache.save_interval":    {with: "state_dir = 'state'", from: "'1h'", to: "'1m'", probe: savedSoon, before: "not saved", after: "saved"},
	"cache.shared": {
		with: forwarded + withSecret + "cache.shared_timeout = '2s'", sockets: true, from: "'$REDIS1'", to: "'$REDIS2'",
		probe: redisServer, before: "first", after: "second",
	},
	"cache.shared_secret": {
		with: forwarded + "cache.shared = '$REDIS1'\ncache.shared_timeout = '2s'", sockets: true, from: "'a secret'", to: "'another secret'",
		probe: redisKey, before: "same", after: "other",
	},
	"cache.shared_ca_file": {
		with: overTLS, sockets: true, from: "'$CA2'", to: "'$CA1'", probe: redisServer, before: "", after: "no certificate",
	},
	"cache.shared_tls_cert": {
		with: overTLS + "cache.shared_ca_file = '$CA1'", sockets: true, probe: redisServer, before: "the first", after: "another",
		from: "'$CERT1'\ncache.shared_tls_key = '$KEY1'", to: "'$CERT2'\ncache.shared_tls_key = '$KEY2'",
	},
	"cache.shared_tls_key": {
		with: overTLS + "cache.shared_ca_file = '$CA1'", sockets: true, probe: redisServer, before: "another", after: "the first",
		from: "'$KEY2'\ncache.shared_tls_cert = '$CERT2'", to: "'$KEY1'\ncache.shared_tls_cert = '$CERT1'",
	},
	"cache.shared_timeout": {
		with: forwarded + withSecret + "cache.shared = '$SILENT'", sockets: true, from: "'1ms'", to: "'1500ms'",
		probe: waitForRedis, before: "short", after: "long",
	},

	"limits.lookups":            {with: forwarded, from: "9", to: "1", probe: crowd, before: "3 answered", after: "1 answered"},
	"limits.queries":            {with: forwarded, from: "9", to: "1", probe: crowd, before: "3 answered", after: "1 answered"},
	"limits.client_queries":     {with: forwarded, from: "9", to: "1", probe: crowd, before: "3 answered", after: "1 answered"},
	"limits.tcp_connections":    {from: "9", to: "1"},
	"limits.client_connections": {from: "9", to: "1"},
	"limits.exempt":             {with: forwarded + "limits.client_queries = 1", from: "['192.168.0.0/16']", to: "[]", probe: crowd, before: "3 answered", after: "1 answered"},
	"limits.rate_limit":         {with: "limits.rate = '1KB'\nlimits.rate_burst = '1KB'", from: "false", to: "true", probe: burst, before: "unlimited", after: "limited"},
	"limits.rate":               {with: "limits.rate_limit = true\nlimits.rate_burst = '4KB'", from: "'1MB'", to: "'1KB'", probe: burst, before: "unlimited", after: "limited"},
	"limits.rate_burst":         {with: "limits.rate_limit = true\nlimits.rate = '1KB'", from: "'1MB'", to: "'1KB'", probe: burst, before: "unlimited", after: "limited"},

	"upstream.root_hints":         {with: unvalidated, from: "'tree.hints'", to: "'other.hints'", probe: wwwProbe, before: wwwAddress, after: "10.0.0.1"},
	"upstream.allow_loopback":     {from: "true", to: "false", probe: freshAddressIn("loopback."), before: wwwAddress, after: "SERVFAIL"},
	"upstream.ipv6":               {from: "true", to: "false", probe: freshAddressIn("six."), before: wwwAddress, after: "SERVFAIL"},
	"upstream.qname_minimisation": {with: unvalidated, from: "true", to: "false", probe: nameShownToTheRoot, before: "minimised", after: "full"},
	"upstream.cookies":            {from: "false", to: "true", probe: optionUpstream(dns.EDNS0COOKIE), before: "not sent", after: "sent"},
	"upstream.local_root": {
		with: "upstream.root_primaries = ['$MUTE1']", from: "false", to: "true", sockets: true,
		probe: rootPrimaryAsked, before: "none", after: "first",
	},
	"upstream.root_primaries": {
		with: "upstream.local_root = true", from: "['$MUTE1']", to: "['$MUTE2']", sockets: true,
		probe: rootPrimaryAsked, before: "first", after: "second",
	},
	"upstream.port": {from: "53", to: "54", probe: portOfTheAnswer, before: "53", after: "54"},

	"dnssec.validate":          {from: "true", to: "false", probe: security, before: "secure", after: "insecure"},
	"dnssec.trust_anchor_file": {from: "'tree.key'", to: "'other.key'", probe: security, before: "secure", after: "SERVFAIL"},
	"dnssec.insecure":          {from: "[]", to: "['example']", probe: security, before: "secure", after: "insecure"},
	"dnssec.no_aggressive":     {from: "[]", to: "['example']", probe: aggressiveUse, before: "knows, kept", after: "asks upstream, dropped"},
	"dnssec.time_servers":      {from: "[]", to: "['example']", probe: addressWithAWrongClock, before: "SERVFAIL", after: wwwAddress},
	// The clock of a synctest bubble starts with the year 2000.
	"dnssec.validation_time": {from: "2000-01-01", to: "1990-01-01", probe: security, before: "secure", after: "SERVFAIL"},

	"local.special_use": {from: "true", to: "false", probe: specialUseName, before: "knows", after: "asks upstream"},
	"local.hosts":       {from: "[]", to: "['hosts']", probe: wwwProbe, before: wwwAddress, after: "10.0.1.1"},

	"rebinding.protect": {from: "false", to: "true", probe: addressOf("private.example."), before: "10.0.0.80", after: "NOERROR"},
	"rebinding.exempt":  {with: "rebinding.protect = true", from: "[]", to: "['example']", probe: addressOf("private.example."), before: "NOERROR", after: "10.0.0.80"},

	"admin.listen": {from: "'127.0.0.1:0'", to: "'127.0.0.2:0'"},
	"admin.token": {
		with: withAdmin, sockets: true, from: "'the-first-admin-token'", to: "'the-second-admin-token'",
		probe: metricsStatus("localhost", "the-first-admin-token"), before: "served", after: "refused",
	},
	"admin.token_file": {
		with: withAdmin, sockets: true, from: "'one.token'", to: "'two.token'",
		probe: metricsStatus("localhost", "the-first-admin-token"), before: "served", after: "refused",
	},
	"admin.hosts":     {with: withAdmin, sockets: true, from: "[]", to: "['dns.lan']", probe: metricsStatus("dns.lan", ""), before: "refused", after: "served"},
	"admin.query_log": {from: "true", to: "false"},

	"history.keep":     {with: "state_dir = 'state'", from: "'0s'", to: "'1h'", probe: keptInHistory, before: "not kept", after: "kept"},
	"history.max_size": {with: "state_dir = 'state'\nhistory.keep = '1h'", from: "'4MB'", to: "'64MB'", probe: floodInHistory, before: "cut", after: "whole"},

	"dns64.prefix":        {from: "'64:ff9b::/96'", to: "'2001:db8::/32'", probe: mappedWWW, before: wwwMapped, after: "2001:db8:c000:250::"},
	"dns64.clients":       {with: withDNS64, from: "['::1']", to: "['192.168.0.0/16']", probe: mappedWWW, before: "NOERROR", after: wwwMapped},
	"dns64.exclude":       {with: withDNS64, from: "[]", to: "['2001:db8::/32']", probe: ipv6Of("www.plain."), before: "2001:db8::80", after: wwwMapped},
	"dns64.exclude_ipv4":  {with: withDNS64, from: "[]", to: "['192.0.2.0/24']", probe: mappedWWW, before: wwwMapped, after: "NOERROR"},
	"dns64.exclude_names": {with: withDNS64, from: "[]", to: "['example']", probe: mappedWWW, before: wwwMapped, after: "NOERROR"},

	"dnstap.output":   {from: "'other.dnstap'", to: "'tap.dnstap'", probe: lastTapped, before: "nothing", after: "CLIENT_RESPONSE"},
	"dnstap.messages": {with: withDnstap, from: "['client_query']", to: "['client_response']", probe: lastTapped, before: "CLIENT_QUERY", after: "CLIENT_RESPONSE"},
	"dnstap.identity": {with: withDnstap + "dnstap.version = 'v'", from: "'a'", to: "'b'", probe: tapSender, before: "a v", after: "b v"},
	"dnstap.version":  {with: withDnstap + "dnstap.identity = 'a'", from: "'v'", to: "'w'", probe: tapSender, before: "a v", after: "a w"},

	"log.level":  {from: "'info'", to: "'debug'", probe: logLevel, before: "info", after: "debug"},
	"log.format": {from: "'text'", to: "'json'"},

	"zone.name": {with: "[[zone]]\nfile = 'one.zone'", from: "'lan'", to: "'example'", probe: wwwProbe, before: wwwAddress, after: "10.0.1.1"},
	"zone.file": {with: "[[zone]]\nname = 'example'", from: "'one.zone'", to: "'two.zone'", probe: wwwProbe, before: "10.0.1.1", after: "10.0.1.2"},

	"zone.primaries": {with: "[[zone]]\nname = 'example'", sockets: true, from: "['$SIGNING']", to: "['$PRIMARY']", probe: transferred, before: "SERVFAIL", after: "10.0.2.1"},
	"zone.max_size":  {with: "[[zone]]\nname = 'example'\nprimaries = ['$PRIMARY']", sockets: true, from: "'1KB'", to: "'1MB'", probe: transferred, before: "SERVFAIL", after: "10.0.2.1"},
	"zone.key":       signedTransfer(rightKey+"[[key]]\nname = 'other'\nsecret = 'b25l'\n"+signingZone, "'other'", "'k'"),

	"key.name":        signedTransfer("[[key]]\nsecret = 'dHdv'", "'other'\n"+signingZone+"key = 'other'", "'k'\n"+signingZone+"key = 'k'"),
	"key.algorithm":   signedTransfer(signingZone+"key = 'k'\n"+rightKey, "'hmac-sha1'", "'hmac-sha256'"),
	"key.secret":      signedTransfer(signingZone+"key = 'k'\n[[key]]\nname = 'k'", "'b25l'", "'dHdv'"),
	"key.secret_file": signedTransfer(signingZone+"key = 'k'\n[[key]]\nname = 'k'", "'one.secret'", "'two.secret'"),

	"forward.zone":    {with: unvalidated + "[[forward]]\nservers = ['10.0.0.1']", from: "'lan'", to: "'example'", probe: wwwProbe, before: wwwAddress, after: "10.0.0.1"},
	"forward.servers": {with: "[[forward]]\nzone = 'lan'", from: "['10.0.0.1']", to: "['10.0.0.2']", probe: addressOf("www.lan."), before: "10.0.0.1", after: "10.0.0.2"},
	"forward.ca_file": {
		with: "[[forward]]\nzone = 'lan'\nservers = ['$TLS']", sockets: true, from: "'$CA1'", to: "'$CA2'",
		probe: addressOf("www.lan."), before: "10.0.0.1", after: "SERVFAIL",
	},

	"stub.zone":    {with: unvalidated + "[[stub]]\nservers = ['10.0.0.1']", from: "'lan'", to: "'example'", probe: wwwProbe, before: wwwAddress, after: "10.0.0.1"},
	"stub.servers": {with: "[[stub]]\nzone = 'lan'", from: "['10.0.0.1']", to: "['10.0.0.2']", probe: addressOf("www.lan."), before: "10.0.0.1", after: "10.0.0.2"},

	"stub.max_negative_ttl": {
		with: "[[stub]]\nzone = 'plain'\nservers = ['192.0.2.3']", from: "'1m'", to: "'0s'", probe: ttlOf(dns.TypeMX), before: "60", after: "0",
	},
	"forward.max_negative_ttl": {
		with: "[[forward]]\nzone = 'plain'\nservers = ['192.0.2.3']", from: "'1m'", to: "'5s'", probe: ttlOf(dns.TypeMX), before: "60", after: "5",
	},
	"upstream.source": {
		with: "forward = [{zone = 'lan', servers = ['$TLS'], ca_file = '$CA1'}]", sockets: true, from: "['127.0.0.1']", to: "['127.0.0.9']",
		probe: sourceOfTLS, before: "127.0.0.1", after: "127.0.0.9",
	},
	"zone.clients":    {with: "[[zone]]\nname = 'example'\nfile = 'one.zone'", from: "['10.0.0.0/8']", to: "['192.168.0.0/16']", probe: wwwProbe, before: wwwAddress, after: "10.0.1.1"},
	"forward.clients": {with: "[[forward]]\nzone = 'lan'\nservers = ['10.0.0.1']", from: "['192.168.0.0/16']", to: "['10.0.0.0/8']", probe: addressOf("www.lan."), before: "10.0.0.1", after: "REFUSED"},
	"stub.clients":    {with: "[[stub]]\nzone = 'lan'\nservers = ['10.0.0.1']", from: "['192.168.0.0/16']", to: "['10.0.0.0/8']", probe: addressOf("www.lan."), before: "10.0.0.1", after: "REFUSED"},
	"recurse.zone":    {with: forwarded + "[[recurse]]", from: "'plain'", to: "'example'", probe: wwwProbe, before: "10.0.0.1", after: wwwAddress},
	"recurse.clients": {with: forwarded + "[[recurse]]\nzone = 'example'", from: "['192.168.0.0/16']", to: "['10.0.0.0/8']", probe: wwwProbe, before: wwwAddress, after: "REFUSED"},

	"rpz.name":     {with: "[[rpz]]\nsource = 'www.rpz'", from: "'a'", to: "'b'", probe: errorText, before: "blocked by the policy zone a", after: "blocked by the policy zone b"},
	"rpz.source":   {with: namedRPZ, from: "'other.rpz'", to: "'www.rpz'", probe: wwwProbe, before: wwwAddress, after: "NXDOMAIN"},
	"rpz.clients":  {with: namedRPZ + "source = 'www.rpz'", from: "['::1']", to: "['192.168.0.0/16']", probe: wwwProbe, before: wwwAddress, after: "NXDOMAIN"},
	"rpz.log_only": {with: namedRPZ + "source = 'www.rpz'", from: "true", to: "false", probe: wwwProbe, before: wwwAddress, after: "NXDOMAIN"},
	"rpz.refresh":  {with: namedRPZ + "source = '$LIST'", sockets: true, from: "'1h'", to: "'1s'", probe: rpzRefresh, before: "1h0m0s", after: "1s"},

	"rpz.primaries": rpzTransfer("", "", "['$SIGNING']", "['$PRIMARY']"),
	"rpz.max_size":  rpzTransfer("", "primaries = ['$PRIMARY']", "'1KB'", "'1MB'"),
	"rpz.key":       rpzTransfer(rightKey+"[[key]]\nname = 'other'\nsecret = 'b25l'\n", "primaries = ['$SIGNING']", "'other'", "'k'"),

	"blocklist.source":   {with: "[[blocklist]]", from: "'other.list'", to: "'www.list'", probe: wwwProbe, before: wwwAddress, after: "NXDOMAIN"},
	"blocklist.name":     {with: blockingWWW, from: "'ads'", to: "'malware'", probe: errorText, before: "blocked by ads", after: "blocked by malware"},
	"blocklist.clients":  {with: blockingWWW, from: "['::1']", to: "['192.168.0.0/16']", probe: wwwProbe, before: wwwAddress, after: "NXDOMAIN"},
	"blocklist.refresh":  {with: "[[blocklist]]\nsource = '$LIST'", sockets: true, from: "'24h'", to: "'1s'", probe: downloadRate, before: "seldom", after: "often"},
	"blocklist.max_size": {with: "[[blocklist]]\nsource = '$LIST'", sockets: true, from: "'1KB'", to: "'1MB'", probe: addressAfterDownload, before: wwwAddress, after: "NXDOMAIN"},
	"blocklist.action":   {with: blockingWWW, from: "'nxdomain'", to: "'null'", probe: wwwProbe, before: "NXDOMAIN", after: "0.0.0.0"},

	"blocklist.subdomains": {with: "[[blocklist]]\nsource = 'parent.list'", from: "false", to: "true", probe: addressOf("a.b.plain."), before: wwwAddress, after: "NXDOMAIN"},
	"allowlist.subdomains": {
		with: "[[blocklist]]\nsource = 'child.list'\n[[allowlist]]\nsource = 'parent.list'", from: "false", to: "true",
		probe: addressOf("a.b.plain."), before: "NXDOMAIN", after: wwwAddress,
	},

	"allowlist.source":  {with: blockingWWW + "[[allowlist]]", from: "'other.list'", to: "'www.list'", probe: wwwProbe, before: "NXDOMAIN", after: wwwAddress},
	"allowlist.name":    {with: allowingWWW, from: "'work'", to: "'school'", probe: allowlistName, before: "work", after: "school"},
	"allowlist.clients": {with: allowingWWW, from: "['::1']", to: "['192.168.0.0/16']", probe: wwwProbe, before: "NXDOMAIN", after: wwwAddress},
	"allowlist.refresh": {with: "[[allowlist]]\nsource = '$LIST'", sockets: true, from: "'24h'", to: "'1s'", probe: downloadRate, before: "seldom", after: "often"},
	"allowlist.max_size": {
		with: blockingWWW + "[[allowlist]]\nsource = '$LIST'", sockets: true, from: "'1KB'", to: "'1MB'",
		probe: addressAfterDownload, before: "NXDOMAIN", after: wwwAddress,
	},
}

func TestEverySettingTakesEffect(t *testing.T) {
	for _, s := range config.Settings() {
		t.Run(s.Key, func(t *testing.T) {
			t.Parallel()
			c, ok := settingCases[s.Key]
			switch {
			case !ok:
				t.Fatal("settingCases has no case for this key")
			case (s.Effect == config.Restart) != (c.probe == nil):
				t.Fatalf("its effect is %q, but a case has a probe exactly if a reload applies the key", s.Effect)
			case c.probe != nil && c.before == c.after:
				t.Fatal("the case expects no change")
			case c.sockets:
				c.run(t, s)
			default:
				synctest.Test(t, func(t *testing.T) { c.run(t, s) })
			}
		})
	}
}

func TestEverySettingCaseHasItsKey(t *testing.T) {
	settings := config.Settings()
	for key := range settingCases {
		if !slices.ContainsFunc(settings, func(s config.Setting) bool { return s.Key == key }) {
			t.Errorf("%s is no setting", key)
		}
	}
}

func TestFilesCountByTheirContent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, "dnssec.trust_anchor_file = 'other.key'", false)
		r.write("copy.key", rigFiles["other.key"])
		r.text = "dnssec.trust_anchor_file = 'copy.key'"
		r.reload(config.Live)
		r.write("copy.key", strings.Replace(rigFiles["other.key"], "DS 1", "DS 2", 1))
		r.reload(config.NewCache)
	})
}

func (c settingCase) text(s config.Setting, value string) string {
	name := s.Key
	if s.Repeated {
		_, name, _ = strings.Cut(name, ".")
	}
	return c.with + "\n" + name + " = " + value
}

func (c settingCase) run(t *testing.T, s config.Setting) {
	r := startRig(t, c.text(s, c.from), c.sockets)
	if s.Effect == config.Restart {
		r.text = c.text(s, c.to)
		r.reload(config.Live, s.Key)
		r.reload(config.Live, s.Key) // which would see no change if the first had applied it
		r.text = c.text(s, c.from)
		r.reload(config.Live)
		return
	}
	// This also fills the cache, so that data which outlives its setting shows.
	if got := c.probe(r); got != c.before {
		t.Fatalf("at the start: got %q, want %q", got, c.before)
	}
	r.reload(config.Live)
	if got := c.probe(r); got != c.before {
		t.Fatalf("after a reload with no change: got %q, want %q", got, c.before)
	}
	r.text = c.text(s, c.to)
	r.reload(s.Effect)
	got := c.probe(r)
	for deadline := time.Now().Add(10 * time.Second); c.sockets && got != c.after && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond) // a download, for one, ends after the reload
		got = c.probe(r)
	}
	if got != c.after {
		t.Errorf("after the change: got %q, want %q", got, c.after)
	}
}

// reload checks that a reload replaces just what the effect says, and reports just the given keys.
func (r *rig) reload(want config.Effect, wantRestart ...string) {
	r.Helper()
	old := r.daemon.state.Load().engine
	needRestart, err := r.daemon.Reload()
	check(r.T, err)
	if !slices.Equal(needRestart, wantRestart) {
		r.Errorf("a restart is asked for %q, want %q", needRestart, wantRestart)
	}
	got := config.Live
	switch now := r.daemon.state.Load().engine; {
	case now.cache != old.cache:
		got = config.NewCache
	case now != old:
		got = config.NewEngine
	}
	if got != want {
		r.Errorf("the reload had the effect %q, want %q", got, want)
	}
}
