package rediscache

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/resolverd/resolverd/internal/dns/present"
)

// An Address says where Redis is, and how to log in.
type Address struct {
	options   redis.UniversalOptions
	tls, unix bool
}

// TLS reports whether the address asks for TLS.
func (a *Address) TLS() bool { return a.tls }

var (
	schemeForm = regexp.MustCompile(`^(?:unix|redis(s?)(?:\+(sentinel|cluster))?)$`)
	hostForm   = regexp.MustCompile(`^(?:([\w.-]+)|\[([0-9A-Fa-f:.]+)\])(?::(\d+))?$`)

	errScheme = errors.New(`write it like "redis://host:6379", "rediss://host", "unix:///path", ` +
		`"redis+sentinel://host1,host2/master" or "redis+cluster://host1,host2"`)
	errEscape   = errors.New("the URL is malformed; in a password write /, ?, # and % as %2F, %3F, %23 and %25")
	errHost     = errors.New(`a server is not a host with an optional port; write it like "host:6379" or "[2001:db8::1]:6379"`)
	errDatabase = errors.New("the database is not a number; write it like /0, or leave it out")
)

// ParseAddress reads one of these, in which rediss may stand for redis to ask for TLS.
// Errors quote none of the text, since any part of a mistyped URL may be a password.
//
//	redis://[user:password@]host[:port][/db]
//	redis+sentinel://[user:password@]host[:port],.../master[/db][?sentinel_username=u&sentinel_password=p]
//	redis+cluster://[user:password@]host[:port],...
//	unix://[user:password@]/path[?db=n]
func ParseAddress(text string) (Address, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(text), "://")
	form := schemeForm.FindStringSubmatch(strings.ToLower(scheme))
	if !found || form == nil {
		return Address{}, errScheme
	}
	u, hosts, err := cutHosts(rest)
	if err != nil {
		return Address{}, err
	}
	var a Address
	a.options.Username = u.User.Username()
	a.options.Password, _ = u.User.Password()
	a.tls = form[1] != ""
	query, path := u.Query(), strings.Trim(u.Path, "/")
	switch cmp.Or(form[2], form[0]) {
	case "unix":
		err = a.socket(hosts, u.Path, query)
	case "sentinel":
		err = a.sentinel(hosts, path, query)
	case "cluster":
		err = a.cluster(hosts, path)
	default:
		err = a.single(hosts, path)
	}
	if err == nil && len(query) > 0 {
		err = errors.New("the URL has an unknown parameter; unix takes db, and Sentinel takes sentinel_username and sentinel_password")
	}
	return a, err
}

// cutHosts takes out the list of hosts, which net/url does not accept, and parses the rest.
func cutHosts(text string) (u *url.URL, hosts string, err error) {
	end := strings.IndexAny(text+"/", "/?")
	start := strings.LastIndex(text[:end], "@") + 1
	u, err = url.Parse("redis://" + text[:start] + "host" + text[end:])
	if err != nil || strings.Contains(text, "#") {
		return nil, "", errEscape
	}
	// In "user:pass/word@host" the slash ends the hosts early, and the @ lands in the path.
	slashInPassword := start == 0 && end > 0 && strings.Contains(u.Path, "@")
	if _, err := url.ParseQuery(u.RawQuery); err != nil || slashInPassword {
		return nil, "", errEscape
	}
	return u, text[start:end], nil
}

func (a *Address) single(host, database string) error {
	if strings.Contains(host, ",") {
		return errors.New("several servers need redis+sentinel:// or redis+cluster://")
	}
	return cmp.Or(a.setHosts(host, "6379"), a.setDatabase(database))
}

func (a *Address) socket(host, path string, query url.Values) error {
	if host != "" || len(path) < 2 {
		return errors.New(`a socket needs its full path; write it like "unix:///run/redis/redis.sock"`)
	}
	a.options.Addrs, a.unix = []string{path}, true
	return a.setDatabase(take(query, "db"))
}

func (a *Address) sentinel(hosts, path string, query url.Values) error {
	master, database, _ := strings.Cut(path, "/")
	if master == "" {
		return errors.New(`the name of the master is missing; write it like "redis+sentinel://host1,host2/master"`)
	}
	a.options.MasterName = master
	a.options.SentinelUsername, a.options.SentinelPassword = take(query, "sentinel_username"), take(query, "sentinel_password")
	return cmp.Or(a.setHosts(hosts, "26379"), a.setDatabase(database))
}

func (a *Address) cluster(hosts, database string) error {
	if database != "" && database != "0" {
		return errors.New("a cluster has only one database; leave out the path")
	}
	a.options.IsClusterMode = true
	return a.setHosts(hosts, "6379")
}

func (a *Address) setHosts(hosts, defaultPort string) error {
	for host := range strings.SplitSeq(hosts, ",") {
		parts := hostForm.FindStringSubmatch(strings.TrimSpace(host))
		if parts == nil {
			return errHost
		}
		port := cmp.Or(parts[3], defaultPort)
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return errHost
		}
		a.options.Addrs = append(a.options.Addrs, net.JoinHostPort(parts[1]+parts[2], port))
	}
	return nil
}

func (a *Address) setDatabase(text string) error {
	n, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 16)
	if err != nil {
		return errDatabase
	}
	a.options.DB = int(n)
	return nil
}

func take(query url.Values, name string) string {
	defer query.Del(name)
	return query.Get(name)
}

// maxProblem bounds the text of an error, which a server chooses.
const maxProblem = 500

// redact returns an error as printable text without the passwords, which a server may echo.
func (a *Address) redact(err error) string {
	// Redis quotes the start of an unknown command's arguments, which may be only part of a password.
	text, _, _ := strings.Cut(err.Error(), ", with args beginning with")
	longer, shorter := a.options.Password, a.options.SentinelPassword
	if len(longer) < len(shorter) { // one may contain the other
		longer, shorter = shorter, longer
	}
	for _, password := range []string{longer, shorter} {
		if password != "" {
			text = strings.ReplaceAll(text, password, "***")
		}
	}
	return present.Printable(text[:min(len(text), maxProblem)])
}
