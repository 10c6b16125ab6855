# Prints the lines of apidiff that break a promise, and fails if there are any.
# A line for one of the names passes if only the folders of an internal package differ.
BEGIN {
	count = split(names, list, " ")
	for (i = 1; i <= count; i++) allowed[list[i]] = 1
}
{
	change = $0
	if ($2 in allowed && sub(/^- [^ ]* changed from /, "", change)) {
		gsub(/\/internal\/([a-z0-9]+\/)*/, "/internal/", change)
		if (split(change, sides, " to ") == 2 && sides[1] == sides[2]) next
	}
	if (!broken++) print "The Go API breaks its baseline:"
	print
}
END { exit broken > 0 }
