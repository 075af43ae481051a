#include "mcdatad/directory/subscriber_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "mcdatad/base/text.hpp"
#include "mcdatad/base/text_file.hpp"
#include "mcdatad/directory/csv_rows.hpp"
#include "mcdatad/sip/uri.hpp"

namespace mcdatad::directory {
namespace {

enum Column : std::uint8_t { mcdata_id, public_identity, client_id, groups };
constexpr std::array<std::string_view, 4> column_names{"mcdata_id", "public_identity", "client_id", "groups"};
constexpr std::string_view usual_header = "mcdata_id,public_identity,client_id,groups";
constexpr std::size_t absent = SIZE_MAX;

// "MCData ID" and "mcdata_id" are one name.
std::string folded(std::string_view name) {
    static constexpr CharSet ignored{" _-"};
    std::string plain;
    for (const char c : name) {
        if (!ignored.has(c)) {
            plain += to_lower(c);
        }
    }
    return plain;
}

struct Table {
    std::string_view text;  // from the header on
    std::size_t line;
    char delimiter;
};

// A title or a spreadsheet's "sep=;" may stand above the header, but nothing that looks like a subscriber.
Table find_table(const std::filesystem::path& file, std::string_view text) {
    std::size_t number = 1;
    for (; !text.empty(); ++number, skip(text, "\n")) {
        const std::string_view from_here = text;
        const std::string_view line = take(text, text.find('\n'));
        const std::string names = folded(line);
        if (trim_front(line).starts_with('#')) {
            continue;
        }
        const std::size_t first_name = std::min(names.find("mcdataid"), names.find("publicidentity"));
        if (first_name != std::string::npos) {
            const auto uses = [&](char delimiter) { return std::ranges::count(line, delimiter); };
            const char delimiter = std::ranges::max({',', ';', '\t', '|'}, {}, uses);
            if (uses(delimiter) > 0) {
                return {from_here, number, delimiter};
            }
        }
        if (names.find("sip:") != std::string::npos) {
            break;
        }
    }
    throw InputError(file, text.empty() ? 1 : number,
                     fmt::format("the file must start with a header such as {}", usual_header));
}

class SubscriberReader {
public:
    SubscriberReader(const std::filesystem::path& file, const Table& table, Builder& builder,
                     Warnings& warnings)
        : file_(file),
          rows_(file, table.text, table.delimiter, table.line),
          builder_(builder),
          warnings_(warnings) {}

    void read() {
        rows_.next();
        read_header();
        while (rows_.next()) {
            read_row();
        }
    }

private:
    void read_header() {
        const std::vector<std::string>& names = rows_.cells();
        std::vector<std::string_view> unknown;
        for (std::size_t at = 0; at < names.size(); ++at) {
            if (names[at].empty()) {
                continue;
            }
            width_ = at + 1;
            const auto* known = std::ranges::find(column_names, folded(names[at]), folded);
            if (known == column_names.end()) {
                unknown.push_back(names[at]);
            } else if (std::exchange(positions_[known - column_names.begin()], at) != absent) {
                rows_.fail(fmt::format("the header has column {} twice", *known));
            }
        }
        for (const Column column : {mcdata_id, public_identity, client_id, groups}) {
            // Beside a missing column, an unknown one is most likely that column misspelt.
            if (positions_[column] == absent && !unknown.empty()) {
                rows_.fail(fmt::format("the header has no column {} but an unknown column {}",
                                       column_names[column], quote(unknown.front())));
            }
            if (positions_[column] == absent && (column == mcdata_id || column == public_identity)) {
                rows_.fail(fmt::format("the header has no column {}", column_names[column]));
            }
        }
        for (const std::string_view name : unknown) {
            warn([&] { return fmt::format("column {} is ignored", quote(name)); });
        }
    }

    void read_row() {
        for (std::size_t at = width_; at < rows_.cells().size(); ++at) {
            if (!rows_.cells()[at].empty()) {
                rows_.fail(fmt::format("{} stands beyond the last column; separate groups with spaces",
                                       quote(rows_.cells()[at])));
            }
        }
        const Identity id = identity(column_names[mcdata_id], cell(mcdata_id));
        const Identity bound = read_public_identity(id);
        const Builder::UserIndex user = builder_.add_user(id);
        if (const auto owner = builder_.claim(bound.key, user)) {
            rows_.fail(fmt::format("public identity {} is already bound to {}", bound.text, *owner));
        }
        const auto binding = builder_.add_binding(user, bound, read_client_id());
        if (!binding) {
            rows_.fail(fmt::format("{} has more than {} clients", id.text, limits::clients_per_user));
        }
        static constexpr std::string_view separators = " \t\n";
        for (std::string_view list = cell(groups); !list.empty(); list = trim_front(list)) {
            affiliate(id, user, *binding, identity("group", take(list, list.find_first_of(separators))));
        }
    }

    Identity read_public_identity(const Identity& user) const {
        const std::string_view text = cell(public_identity);
        if (text.empty() && terminator_of(builder_.remotes(), user.key) != nullptr) {
            return {};
        }
        Identity bound = identity(column_names[public_identity], text);
        // It becomes a Request-URI, which may carry no header fields (RFC 3261 19.1.1).
        const auto uri = sip::parse_uri(text);
        if (!uri || !(uri->is_sip() || iequals(uri->scheme, "tel")) || !uri->headers.empty()) {
            rows_.fail(fmt::format("public_identity {} must be a sip, sips or tel URI with no '?' part",
                                   quote(text)));
        }
        return bound;
    }

    std::string read_client_id() const {
        std::string id(cell(client_id));
        std::ranges::transform(id, id.begin(), to_lower);
        // A SIP URI here means that the row lacks a cell.
        if (id.size() > limits::uri_bytes || id.starts_with("sip:") || id.starts_with("sips:") ||
            !std::ranges::all_of(id, [](char c) { return c > ' ' && c <= '~'; })) {
            rows_.fail(
                fmt::format("client_id {} is not a client ID such as urn:uuid:...", quote(cell(client_id))));
        }
        return id;
    }

    void affiliate(const Identity& id, Builder::UserIndex user, std::size_t binding,
                   const Identity& group_id) {
        const auto group = builder_.find_group(group_id.key);
        if (!group) {
            if (controller_of_group(builder_.remotes(), group_id.key) == nullptr) {
                rows_.fail(fmt::format("group {} has no document in groups/", group_id.text));
            }
        } else if (!builder_.affiliate(user, binding, *group)) {
            warn([&] {
                return fmt::format("{} is not a member of {}; the affiliation has no effect", id.text,
                                   group_id.text);
            });
        }
    }

    // A row may leave out its trailing empty cells.
    std::string_view cell(Column column) const {
        const std::size_t at = positions_[column];
        return at < rows_.cells().size() ? rows_.cells()[at] : std::string_view();
    }

    Identity identity(std::string_view what, std::string_view text) const {
        Identity parsed = identity_from(text);
        if (parsed.key.empty()) {
            rows_.fail(not_a_uri(what, text));
        }
        return parsed;
    }

    template <typename Describe>
    void warn(const Describe& describe) {
        warnings_.add([&] { return located(file_, rows_.line(), describe()); });
    }

    const std::filesystem::path& file_;
    CsvRows rows_;
    Builder& builder_;
    Warnings& warnings_;
    std::array<std::size_t, column_names.size()> positions_{absent, absent, absent, absent};
    std::size_t width_ = 0;
};

}  // namespace

void read_subscribers(const std::filesystem::path& file, Builder& builder, Warnings& warnings) {
    const std::string text = read_text_file(file);
    SubscriberReader(file, find_table(file, text), builder, warnings).read();
}

}  // namespace mcdatad::directory
