#include "mcdatad/sip/msrp.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cstring>
#include <iterator>
#include <utility>

#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/headers.hpp"
#include "mcdatad/sip/msrp_uri.hpp"

namespace mcdatad::sip {
namespace {

constexpr std::string_view msrp_prefix = "MSRP ";
constexpr std::string_view end_line_dashes = "-------";
constexpr CharSet msrp_flags{"$+#"};
// 7.1.1: a longer chunk must be open to interruption, so it does not say where it ends.
constexpr std::size_t longest_closed_chunk = 2048;

bool is_ident(std::string_view text, std::size_t shortest, std::size_t longest) {
    static constexpr CharSet ident_chars = alphanumerics.with(".-+%=");
    return text.size() >= shortest && text.size() <= longest && alphanumerics.has(text.front()) &&
           ident_chars.covers(text);
}

// Three digits, and perhaps a comment.
bool read_msrp_status(std::string_view text, std::uint16_t& status) {
    const std::string_view code = take(text, text.find(' '));
    status = static_cast<std::uint16_t>(code.size() == 3 ? parse_decimal(code).value_or(0) : 0);
    return status >= 100;
}

bool read_msrp_start_line(std::string_view line, MsrpHead& head) {
    static constexpr CharSet capitals{"ABCDEFGHIJKLMNOPQRSTUVWXYZ"};
    const std::string_view transaction = skip(line, msrp_prefix) ? take(line, line.find(' ')) : "";
    if (!is_ident(transaction, 4, 32) || !skip(line, " ") || line.empty()) {
        return false;
    }
    head.transaction = transaction;
    head.method = capitals.covers(line) ? line : "";
    return !head.method.empty() || read_msrp_status(line, head.status);
}

bool take_position(std::string_view& text, std::optional<std::uint64_t>& position) {
    if (skip(text, "*")) {
        return true;
    }
    const std::string_view number = take(text, digits.span(text));
    std::uint64_t value = 0;
    const bool fits = std::from_chars(number.begin(), number.end(), value).ec == std::errc{};
    position = value;
    // So that adding a length cannot overflow.
    return fits && value <= INT64_MAX;
}

bool read_byte_range(std::string_view text, ByteRange& range) {
    std::optional<std::uint64_t> start;
    if (!take_position(text, start) || start.value_or(0) == 0 || !skip(text, "-") ||
        !take_position(text, range.end) || !skip(text, "/") || !take_position(text, range.total)) {
        return false;
    }
    range.start = *start;
    const std::uint64_t end = range.end.value_or(range.start - 1);
    return text.empty() && end >= range.start - 1 && end <= range.total.value_or(end);
}

bool read_path(std::string_view text, std::string_view& path) {
    path = first_of_path(text) ? text : "";
    return !path.empty();
}

bool read_failure_report(std::string_view text, FailureReport& wish) {
    wish = iequals(text, "no")        ? FailureReport::no
           : iequals(text, "partial") ? FailureReport::partial
                                      : FailureReport::yes;
    return wish != FailureReport::yes || iequals(text, "yes");
}

struct MsrpField {
    std::string_view name;
    bool (*read)(std::string_view value, MsrpHead& head);
    Fault fault;
};

constexpr std::array<MsrpField, 8> msrp_fields{{
    {"To-Path", [](std::string_view value, MsrpHead& head) { return read_path(value, head.to_path); },
     "Malformed To-Path"},
    {"From-Path", [](std::string_view value, MsrpHead& head) { return read_path(value, head.from_path); },
     "Malformed From-Path"},
    // The grammar allows 4 to 32 characters, but counters and UUIDs are common.
    {"Message-ID",
     [](std::string_view value, MsrpHead& head) { return is_ident(head.message_id = value, 1, 64); },
     "Malformed Message-ID"},
    {"Byte-Range", [](std::string_view value, MsrpHead& head) { return read_byte_range(value, head.range); },
     "Malformed Byte-Range"},
    {"Success-Report",
     [](std::string_view value, MsrpHead& head) {
         head.success_report = iequals(value, "yes");
         return head.success_report || iequals(value, "no");
     },
     "Malformed Success-Report"},
    {"Failure-Report",
     [](std::string_view value, MsrpHead& head) { return read_failure_report(value, head.failure_report); },
     "Malformed Failure-Report"},
    {"Status",
     [](std::string_view value, MsrpHead& head) {
         return head.method != "REPORT" || (skip(value, "000 ") && read_msrp_status(value, head.status));
     },
     "Malformed Status"},
    {"Content-Type",
     [](std::string_view value, MsrpHead& head) {
         return parse_media_type(head.content_type = value).has_value();
     },
     "Malformed Content-Type"},
}};

Fault read_msrp_field(std::string_view line, MsrpHead& head, unsigned& seen) {
    const std::string_view name = take(line, token_chars.span(line));
    if (name.empty() || !skip(line, ":")) {
        return "Malformed header line";
    }
    for (std::size_t index = 0; index < msrp_fields.size(); ++index) {
        if (const MsrpField& field = msrp_fields[index]; iequals(name, field.name)) {
            if ((std::exchange(seen, seen | 1U << index) & 1U << index) != 0) {
                return "Repeated header field";
            }
            return field.read(trim(line), head) ? Fault{} : field.fault;
        }
    }
    return {};
}

// `lines` are whole. Reading goes on past a faulty one, so that a 400 can be addressed.
Fault read_msrp_lines(std::string_view lines, MsrpHead& head) {
    Fault fault;
    unsigned seen = 0;
    for (bool is_first = true; !lines.empty(); is_first = false) {
        std::string_view line = take(lines, lines.find('\n'));
        skip(lines, "\n");
        if (!line.ends_with('\r') || line.find('\r') + 1 != line.size() ||
            line.find('\0') != std::string_view::npos) {
            fault.note("Malformed line");
            continue;
        }
        line.remove_suffix(1);
        if (is_first) {
            fault.note(read_msrp_start_line(line, head) ? Fault{} : "Malformed start line");
        } else {
            fault.note(read_msrp_field(line, head, seen));
        }
    }
    return fault;
}

Fault check_msrp_head(const MsrpHead& head, bool has_body) {
    if (head.to_path.empty() || head.from_path.empty()) {
        return "Missing To-Path or From-Path";
    }
    if ((head.method == "SEND" || head.method == "REPORT") && head.message_id.empty()) {
        return "Missing Message-ID";
    }
    if (head.method == "REPORT" && head.status == 0) {
        return "Missing Status";
    }
    if (has_body && head.method.empty()) {
        return "Response with a body";
    }
    return has_body && head.content_type.empty() ? "Body without Content-Type" : Fault{};
}

std::string_view msrp_comment(std::uint16_t status) {
    switch (status) {
    case 200:
        return " OK";
    case 400:
        return " Bad Request";
    case 403:
        return " Forbidden";
    case 413:
        return " Stop Sending";
    case 415:
        return " Unsupported Media Type";
    case 481:
        return " No Such Session";
    case 501:
        return " Unknown Method";
    case 506:
        return " Bound Elsewhere";
    default:
        return "";
    }
}

void write_request_start(std::string& out, std::string_view transaction, std::string_view method,
                         const MsrpHead& head, std::optional<std::uint64_t> end) {
    const auto position = [](std::optional<std::uint64_t> at) { return at ? std::to_string(*at) : "*"; };
    out += fmt::format(
        "MSRP {} {}\r\nTo-Path: {}\r\nFrom-Path: {}\r\nMessage-ID: {}\r\nByte-Range: {}-{}/{}\r\n",
        transaction, method, head.to_path, head.from_path, head.message_id, head.range.start, position(end),
        position(head.range.total));
}

void write_end_line(std::string& out, std::string_view transaction, MsrpFlag flag) {
    out.append(end_line_dashes).append(transaction).append(1, static_cast<char>(flag)).append("\r\n");
}

}  // namespace

bool MsrpHead::wants_response(std::uint16_t with_status) const {
    return !method.empty() && method != "REPORT" && failure_report != FailureReport::no &&
           (failure_report == FailureReport::yes || with_status != 200);
}

MsrpReader::Event MsrpReader::next(std::string_view& input) {
    if (fault_) {
        return Event::invalid;
    }
    if (place_ == Place::end_line) {
        place_ = Place::ended;
        return Event::end;
    }
    if (place_ == Place::ended) {
        head_ = {};
        std::string().swap(text_);
        std::string().swap(end_line_);
        line_start_ = 0;
        place_ = Place::head;
    }
    return place_ == Place::head ? read_head(input) : read_body(input);
}

MsrpReader::Event MsrpReader::refuse(Fault fault) {
    fault_.note(read_msrp_lines(std::string_view(text_).substr(0, line_start_), head_));
    fault_.note(fault);
    return Event::invalid;
}

MsrpReader::Event MsrpReader::read_head(std::string_view& input) {
    constexpr std::size_t usual_head_bytes = 400;
    while (!input.empty()) {
        const std::string_view within = input.substr(0, max_head_bytes - text_.size());
        text_.reserve(std::max(usual_head_bytes, text_.capacity()));
        text_ += take(input, std::min(within.find('\n'), within.size() - 1) + 1);
        const std::string_view text = text_;
        if (!msrp_prefix.starts_with(text.substr(0, msrp_prefix.size()))) {
            return refuse("Not MSRP");
        }
        if (text.back() == '\n') {
            std::string_view line = text.substr(line_start_);
            const bool has_body = line == "\r\n";
            if (has_body || line.starts_with(end_line_dashes)) {
                fault_ = read_msrp_lines(text.substr(0, line_start_), head_);
                fault_.note(check_msrp_head(head_, has_body));
                end_line_.append("\r\n").append(end_line_dashes).append(head_.transaction).append("$\r\n");
                // The head's last line end counts, for senders that put nothing around an empty body.
                matched_ = lead_ = 2;
                if (!has_body) {
                    head_.content_type = {};
                    fault_.note(match_end_line(line) ? Fault{} : "Malformed end-line");
                }
                place_ = has_body ? Place::body : Place::end_line;
                return fault_ ? Event::invalid : Event::head;
            }
            if (MsrpHead start; line_start_ == 0 && read_msrp_lines(line, start)) {
                return refuse("Malformed start line");
            }
            line_start_ = text.size();
        }
        if (text.size() == max_head_bytes) {
            return refuse("Head is too long");
        }
    }
    return Event::incomplete;
}

// Takes from `input` for as long as it continues the end-line. True if that is then whole.
bool MsrpReader::match_end_line(std::string_view& input) {
    const std::size_t flag_at = end_line_.size() - 3;
    for (; matched_ < end_line_.size() && !input.empty(); ++matched_, input.remove_prefix(1)) {
        if (matched_ == flag_at && msrp_flags.has(input.front())) {
            end_line_[flag_at] = input.front();
            flag_ = static_cast<MsrpFlag>(input.front());
        } else if (input.front() != end_line_[matched_]) {
            break;
        }
    }
    return matched_ == end_line_.size();
}

MsrpReader::Event MsrpReader::read_body(std::string_view& input) {
    while (!input.empty()) {
        if (matched_ == 0) {
            // Up to where the end-line begins, or may yet begin.
            const std::size_t fixed = end_line_.size() - 3;
            const void* found = memmem(input.data(), input.size(), end_line_.data(), fixed);
            body_ = take(input, found != nullptr
                                    ? static_cast<std::size_t>(static_cast<const char*>(found) - input.data())
                                    : input.find('\r', input.size() - std::min(input.size(), fixed)));
            if (!body_.empty()) {
                return Event::body;
            }
        }
        if (match_end_line(input)) {
            place_ = Place::ended;
            return Event::end;
        }
        if (!input.empty()) {
            // It was content. No other end-line can begin within it, since it has no second CRLF.
            body_ = std::string_view(end_line_).substr(lead_, matched_ - lead_);
            matched_ = lead_ = 0;
            if (!body_.empty()) {
                return Event::body;
            }
        }
    }
    return Event::incomplete;
}

std::string MsrpWriter::new_id() {
    return fmt::format("{:016x}", SipHash::of_word(key_, serial_++));
}

std::string MsrpWriter::send(std::string& out, const MsrpHead& head, std::string_view chunk, MsrpFlag flag) {
    std::string transaction = new_id();
    while (!chunk.empty() &&
           memmem(chunk.data(), chunk.size(), transaction.data(), transaction.size()) != nullptr) {
        transaction = new_id();
    }
    MsrpHead whole = head;
    if (head.content_type.empty()) {
        whole.range = {.total = 0};
    }
    write_request_start(out, transaction, "SEND", whole,
                        chunk.size() > longest_closed_chunk
                            ? std::nullopt
                            : std::optional(whole.range.start + chunk.size() - 1));
    if (head.success_report) {
        out += "Success-Report: yes\r\n";
    }
    if (head.failure_report != FailureReport::yes) {
        out += head.failure_report == FailureReport::no ? "Failure-Report: no\r\n"
                                                        : "Failure-Report: partial\r\n";
    }
    if (!head.content_type.empty()) {
        out.append("Content-Type: ")
            .append(head.content_type)
            .append("\r\n\r\n")
            .append(chunk)
            .append("\r\n");
    }
    write_end_line(out, transaction, flag);
    return transaction;
}

void MsrpWriter::report(std::string& out, const MsrpHead& head) {
    const std::string transaction = new_id();
    write_request_start(out, transaction, "REPORT", head, head.range.end);
    out += fmt::format("Status: 000 {}{}\r\n", head.status, msrp_comment(head.status));
    write_end_line(out, transaction, MsrpFlag::last);
}

bool write_msrp_response(std::string& out, const MsrpHead& request, std::uint16_t status) {
    if (!request.wants_response(status) || request.to_path.empty() || request.from_path.empty()) {
        return false;
    }
    // 7.2: the response to a SEND goes one hop, and any other all the way.
    const auto first = [](std::string_view path) { return path.substr(0, path.find(' ')); };
    out += fmt::format(
        "MSRP {} {}{}\r\nTo-Path: {}\r\nFrom-Path: {}\r\n", request.transaction, status, msrp_comment(status),
        request.method == "SEND" ? first(request.from_path) : request.from_path, first(request.to_path));
    write_end_line(out, request.transaction, MsrpFlag::last);
    return true;
}

}  // namespace mcdatad::sip
