#include "reply.hpp"

#include "mcdatad/sip/headers.hpp"
#include "run_mark.hpp"

namespace mcdatad::load {
namespace {

constexpr std::string_view status_line = "SIP/2.0 200 OK\r\n";
constexpr std::string_view before_tag = ";tag=";
constexpr std::string_view line_end = "\r\n";
constexpr std::string_view ending = "Content-Length: 0\r\n\r\n";

char* put(char* out, std::string_view text) {
    std::memcpy(out, text.data(), text.size());
    return out + text.size();
}

bool is_echoed(sip::Field field) {
    using enum sip::Field;
    return field == via || field == from || field == to || field == call_id || field == cseq;
}

// The offset after the line that starts at `at`, with any lines folded into it.
std::size_t end_of_line(std::string_view text, std::size_t at) {
    do {
        at = std::min(text.find('\n', at), text.size() - 1) + 1;
    } while (at < text.size() && (text[at] == ' ' || text[at] == '\t'));
    return at;
}

}  // namespace

std::optional<Reply> Reply::plan(std::string_view request, bool needs_tag) {
    Reply reply;
    reply.size_ = status_line.size() + ending.size();
    for (std::size_t at = end_of_line(request, 0); !request.substr(at).starts_with(line_end);) {
        const std::string_view line = request.substr(at, end_of_line(request, at) - at);
        if (!line.ends_with(line_end) || reply.lines_.full()) {
            return std::nullopt;
        }
        const std::string_view name = line.substr(0, line.find(':'));
        if (const sip::Field field = sip::field_named(trim(name)); is_echoed(field)) {
            reply.echo({static_cast<std::uint16_t>(at), static_cast<std::uint16_t>(name.size() + 1),
                        static_cast<std::uint16_t>(line.size())},
                       needs_tag && field == sip::Field::to);
        }
        at += line.size();
    }
    return reply;
}

// Neighbouring lines are copied as one run.
void Reply::echo(const Line& line, bool with_tag) {
    lines_.push_back(line);
    size_ += line.size + (with_tag ? before_tag.size() + hex_size : 0);
    if (runs_.empty() || runs_.back().at + runs_.back().size != line.at) {
        runs_.push_back({line.at, 0, false});
    }
    Run& run = *(runs_.end() - 1);
    run.size += line.size - (with_tag ? line_end.size() : 0);
    run.then_tag = with_tag;
}

void Reply::write(char* out, const char* request, std::uint64_t tag) const {
    out = put(out, status_line);
    for (const Run& run : runs_) {
        out = put(out, {request + run.at, run.size});
        if (run.then_tag) {
            out = put(out, before_tag);
            write_hex(out, tag);
            out = put(out + hex_size, line_end);
        }
    }
    put(out, ending);
}

}  // namespace mcdatad::load
