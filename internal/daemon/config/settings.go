package config

// A Setting is what is declared of one key, for the docs and for tests that must cover every key.
type Setting struct {
	Key      string // with its table, as in "cache.size"
	Effect   Effect
	Repeated bool // whether it belongs to a [[table]]

	// Default is Markdown: TOML in backticks, or words. Public is empty unless that profile has another.
	Default, Public string
}

// Settings returns every key, in the order of declaration.
func Settings() []Setting {
	var all []Setting
	for _, b := range new(Config).bindings() {
		s := Setting{Key: b.path, Effect: b.effect, Repeated: b.table.repeated, Default: b.home.markdown(), Public: b.public.markdown()}
		if b.needed {
			s.Default = "required in each `" + b.table.header() + "`"
		}
		if s.Default == "" {
			s.Default = "none"
		}
		all = append(all, s)
	}
	return all
}

func (v defaultValue) markdown() string {
	if v.words != "" || v.toml == "" {
		return v.words
	}
	return "`" + v.toml + "`"
}

// A binding is the declaration of a setting with the places where one Config holds it.
type binding struct {
	key
	path  string
	table key   // zero at the top of the file
	uses  []key // the key itself, or in a repeated table that of each entry
}

// bindings returns every setting, in the same order for every Config.
func (c *Config) bindings() []binding {
	var all []binding
	for _, k := range c.keys() {
		all = append(all, k.bindings()...)
	}
	return all
}

func (k key) bindings() []binding {
	if k.members == nil {
		return []binding{{key: k, path: k.name, uses: []key{k}}}
	}
	entries := [][]key{k.members}
	if k.repeated {
		entries = k.entries()
	}
	var all []binding
	for i, member := range k.members {
		b := binding{key: member, path: k.name + "." + member.name, table: k}
		for _, entry := range entries {
			b.uses = append(b.uses, entry[i])
		}
		all = append(all, b)
	}
	return all
}
