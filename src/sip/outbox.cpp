#include "mcdatad/sip/outbox.hpp"

#include "mcdatad/base/limits.hpp"

namespace mcdatad::sip {
namespace {

constexpr std::string_view before_uri = "MESSAGE ";
constexpr std::string_view before_call_id = ">\r\nCall-ID: ";
constexpr std::string_view before_length = "\r\nContent-Length: ";
constexpr std::string_view line_end = "\r\n";
constexpr std::size_t fixed_size = before_uri.size() + Branch::text_size + before_call_id.size() +
                                   Branch::check_size + before_length.size() + line_end.size();

// The Request-URI, To, Route and a label of nothing but escapes, with room to spare for Via.
static_assert(Template::max_size + 9 * limits::uri_bytes + 512 <= limits::message_bytes);

constexpr std::size_t largest_text = Template::max_size + limits::message_bytes + 1024;

char* put(char* out, std::string_view text) {
    std::memcpy(out, text.data(), text.size());
    return out + text.size();
}

std::size_t body_size(const Outbox::Record& record, const Target& target) {
    return record.note_at - record.body_at + target.label_size;
}

std::size_t digit_count(std::size_t size) {
    return 1U + (size >= 10) + (size >= 100) + (size >= 1000) + (size >= 10000);
}

}  // namespace

// A block for each message, as most need, and enough over for a small table to hold the largest one.
Outbox::Outbox(std::uint32_t messages)
    : records_(messages),
      texts_(messages + TextPool::blocks_for(largest_text) * (limits::remote_functions + 1)),
      scratch_(largest_text) {}

std::uint32_t Outbox::add(const Template& message, std::string_view note, const Recipients& recipients,
                          bool awaited) {
    const std::uint32_t slot = records_.acquire();
    records_[slot] = {
        .text = texts_.store({message.text, note}),
        .body_at = static_cast<std::uint32_t>(message.body_at),
        .label_at = static_cast<std::uint32_t>(message.label_at),
        .note_at = static_cast<std::uint32_t>(message.text.size()),
        .next_target = recipients.targets.data(),
        .targets_end = recipients.targets.data() + recipients.targets.size(),
        .except_owner = recipients.except_owner,
        .unsent = recipients.count,
        .unfinished = recipients.count,
        .route = recipients.route,
        .awaited = awaited,
    };
    return slot;
}

void Outbox::remove(std::uint32_t record) {
    texts_.release(records_[record].text);
    records_.release(record);
}

std::string_view Outbox::note(const Record& record) {
    return {scratch_.data(), texts_.copy(record.text, record.note_at, record.text.size, scratch_.data())};
}

std::size_t Outbox::copy_size(const Record& record, const Target& target, const Hop& hop,
                              Transport transport) {
    return fixed_size + std::size_t{2} * target.uri_size +
           hop.before_branch[static_cast<std::size_t>(transport)].size() + hop.after_branch.size() +
           digit_count(body_size(record, target)) + record.note_at + target.label_size;
}

void Outbox::write_copy(char* out, const Record& record, const Target& target, const Hop& hop,
                        Transport transport, const Branch& branch) const {
    std::array<char, Branch::text_size> token;
    branch.write(token.data());
    const std::string_view token_text(token.data(), token.size());
    const std::size_t length = body_size(record, target);

    out = put(out, before_uri);
    out = put(out, target.uri());
    out = put(out, hop.before_branch[static_cast<std::size_t>(transport)]);
    out = put(out, token_text);
    out = put(out, hop.after_branch);
    out = put(out, target.uri());
    out = put(out, before_call_id);
    // The check value is random and the same for every attempt, as a Call-ID must be.
    out = put(out, token_text.substr(Branch::text_size - Branch::check_size));
    out = put(out, before_length);
    out = std::to_chars(out, out + digit_count(length), length).ptr;
    out = put(out, line_end);
    out = texts_.copy(record.text, 0, record.label_at, out);
    out = put(out, target.label());
    texts_.copy(record.text, record.label_at, record.note_at, out);
}

}  // namespace mcdatad::sip
