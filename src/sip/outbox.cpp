#include "mcdatad/sip/outbox.hpp"

#include "mcdatad/base/checksum.hpp"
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

std::size_t body_size(const Outbox::Record& record, const Target& target) {
    return record.note_at - record.body_at + target.label_size;
}

std::size_t digit_count(std::size_t size) {
    return 1U + (size >= 10) + (size >= 100) + (size >= 1000) + (size >= 10000);
}

// Writes pieces one after another and adds up their sums, so that nothing written is read back.
class SummingWriter {
public:
    explicit SummingWriter(char* start) : start_(start), end_(start) {}

    char* end() const { return end_; }
    std::uint64_t sum() const { return sum_; }

    void added(char* new_end, std::uint64_t sum) {
        sum_ += sum_at(static_cast<std::size_t>(end_ - start_), sum);
        end_ = new_end;
    }
    [[gnu::always_inline]] void add(std::string_view text, std::uint64_t sum) { added(put(end_, text), sum); }
    [[gnu::always_inline]] void add(std::string_view text) { add(text, sum_short(text)); }

    void add_decimal(std::size_t value) {
        const std::size_t count = digit_count(value);
        std::uint64_t sum = 0;
        for (std::size_t at = count; at-- > 0; value /= 10) {
            end_[at] = static_cast<char>('0' + value % 10);
            sum += sum_at(at, '0' + value % 10);
        }
        added(end_ + count, sum);
    }

private:
    char* start_;
    char* end_;
    std::uint64_t sum_ = 0;
};

}  // namespace

// A block for each message, as most need, and enough over for a small table to hold the largest one.
Outbox::Outbox(std::uint32_t messages, bool shares_pins)
    : shares_pins_(shares_pins),
      records_(messages),
      texts_(messages + TextPool::blocks_for(largest_text) * (limits::remote_functions + 1)),
      scratch_(largest_text) {}

// A locked instruction waits for every earlier store, among them whole frames on their way to another core.
void Outbox::count_pin(Pins& pins, std::uint32_t step) const {
    if (shares_pins_) {
        pins.fetch_add(step, std::memory_order_release);
    } else {
        pins.store(pins.load(std::memory_order_relaxed) + step, std::memory_order_release);
    }
}

std::uint32_t Outbox::add(const Template& message, std::string_view note, const Recipients& recipients,
                          bool awaited) {
    const std::uint32_t slot = records_.acquire();
    records_[slot] = {
        .text = texts_.store({message.text, note}),
        .body_at = static_cast<std::uint32_t>(message.body_at),
        .label_at = static_cast<std::uint32_t>(message.label_at),
        .note_at = static_cast<std::uint32_t>(message.text.size()),
        .next_target = recipients.targets.data(),
        .fetched_to = recipients.targets.data(),
        .targets_end = recipients.targets.data() + recipients.targets.size(),
        .pins = recipients.pins,
        .accepted_at = 0,
        .except_owner = recipients.except_owner,
        .unsent = recipients.count,
        .unfinished = recipients.count,
        .sum_before_label = fold(sum_words(message.text.substr(0, message.label_at))),
        .sum_after_label = fold(sum_words(message.text.substr(message.label_at))),
        .route = recipients.route,
        .awaited = awaited,
    };
    if (recipients.pins != nullptr) {
        count_pin(*recipients.pins, 1);
    }
    return slot;
}

void Outbox::remove(std::uint32_t record) {
    if (Pins* pins = records_[record].pins) {
        count_pin(*pins, UINT32_MAX);
    }
    texts_.release(records_[record].text);
    records_.release(record);
}

std::string_view Outbox::note(const Record& record) {
    char* const start = scratch_.data() + record.note_at;
    return {start, texts_.copy(record.text, record.note_at, record.text.size, start)};
}

Template Outbox::message(const Record& record) {
    return {{scratch_.data(), texts_.copy(record.text, 0, record.note_at, scratch_.data())},
            record.body_at,
            record.label_at};
}

std::size_t Outbox::copy_size(const Record& record, const Target& target, const Hop& hop,
                              Transport transport) {
    return fixed_size + std::size_t{2} * target.uri_size +
           hop.before_branch[static_cast<std::size_t>(transport)].text.size() + hop.after_branch.text.size() +
           digit_count(body_size(record, target)) + record.note_at + target.label_size;
}

std::uint64_t Outbox::write_copy(char* out, const Record& record, const Target& target, const Hop& hop,
                                 Transport transport, const Branch& branch) const {
    // Read before the first write, which the compiler must assume to change them.
    const Record shared = record;
    const std::string_view uri = target.uri();
    const std::string_view label = target.label();
    const std::size_t length = body_size(record, target);
    const SummedText& before_branch = hop.before_branch[static_cast<std::size_t>(transport)];
    const std::uint64_t uri_sum = sum_short(uri);
    const Branch::Text token = branch.text();
    const std::string_view place(token.place.data(), token.place.size());
    const std::string_view check(token.check.data(), token.check.size());
    const std::uint64_t check_sum = sum_short(check);

    SummingWriter copy(out);
    copy.add(before_uri);
    copy.add(uri, uri_sum);
    copy.add(before_branch.text, before_branch.sum);
    copy.add(place);
    copy.add(check, check_sum);
    copy.add(hop.after_branch.text, hop.after_branch.sum);
    copy.add(uri, uri_sum);
    copy.add(before_call_id);
    // The check value is random and the same for every attempt, as a Call-ID must be.
    copy.add(check, check_sum);
    copy.add(before_length);
    copy.add_decimal(length);
    copy.add(line_end);
    copy.added(texts_.copy(shared.text, 0, shared.label_at, copy.end()), shared.sum_before_label);
    copy.add(label);
    copy.added(texts_.copy(shared.text, shared.label_at, shared.note_at, copy.end()), shared.sum_after_label);
    return copy.sum();
}

}  // namespace mcdatad::sip
