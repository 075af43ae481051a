#include "mcdatad/control/shelf.hpp"

#include <fmt/core.h>

#include <charconv>

#include "mcdatad/service/keeper.hpp"

namespace mcdatad::control {
namespace {

using store::Table;

std::string key_of(std::uint64_t serial) {
    return fmt::format("{:016x}", serial);
}

std::uint64_t serial_of(std::string_view key) {
    std::uint64_t serial = 0;
    if (std::from_chars(key.data(), key.data() + key.size(), serial, 16).ec != std::errc{}) {
        throw std::runtime_error("a held copy has no number");
    }
    return serial;
}

}  // namespace

std::string digest_key(const sip::Template& message) {
    return bytes_of(service::digest_of(message));
}

const service::Content* reread(const sip::Template& message, bool is_fd) {
    static struct {
        std::string text;
        Scratch scratch{limits::message_bytes};
        sip::Message message;
        service::ContentReader reader;
        service::Content content;
    } last;
    last.text = fmt::format("MESSAGE sip:self SIP/2.0\r\n{}", message.text);
    last.scratch.clear();
    const bool is_unreadable =
        message.text.empty() || sip::parse_message(last.text, last.message, last.scratch) ||
        last.reader.read(last.message, service::Role::terminating, false, last.content) ||
        (is_fd && last.reader.read_fd(last.content));
    return is_unreadable ? nullptr : &last.content;
}

sip::Template Original::message() const {
    std::string_view bytes = packed;
    return sip::Template::unpack_from(bytes);
}

Fault Shelf::room_for(const std::string& digest, std::size_t bytes, bool is_notice) const {
    const HoldSettings& limits = context_.settings.hold;
    if (is_notice && (notices_ > limits.copies / 2 || notice_bytes_ > limits.bytes / 2)) {
        return "notices have half of [hold]";
    }
    if (copies_.size() >= limits.copies) {
        return "hold.copies is reached";
    }
    return originals_.contains(digest) || bytes_ + bytes <= limits.bytes ? Fault{} : "hold.bytes is reached";
}

HeldCopy& Shelf::add(HeldRecord record, OriginalRecord original) {
    const auto shared = place(record.digest, std::move(original));
    dirty_.insert(last_serial_ + 1);
    return place(last_serial_ + 1, std::move(record), shared);
}

std::shared_ptr<Original> Shelf::place(const std::string& digest, OriginalRecord record) {
    std::shared_ptr<Original>& original = originals_[digest];
    if (!original) {
        bytes_ += record.packed.size();
        notice_bytes_ += record.is_notice ? record.packed.size() : 0;
        original = std::make_shared<Original>(Original{std::move(record), digest});
        original->may_be_stored = gone_originals_.erase(digest) > 0;
    }
    return original;
}

HeldCopy& Shelf::place(std::uint64_t serial, HeldRecord record, const std::shared_ptr<Original>& original) {
    last_serial_ = std::max(last_serial_, serial);
    ++original->copies;
    notices_ += original->is_notice ? 1 : 0;
    delivered_ += record.delivered ? 1 : 0;
    if (!original->is_report) {
        context_.node.held().add(original->ids, record.user.key);
    }
    HeldCopy& copy = copies_.emplace(serial, HeldCopy{std::move(record), serial, original}).first->second;
    publish_levels();
    return copy;
}

void Shelf::change(HeldCopy& copy, const std::function<void(HeldRecord&)>& edit) {
    delivered_ -= copy.delivered ? 1 : 0;
    edit(copy);
    delivered_ += copy.delivered ? 1 : 0;
    dirty_.insert(copy.serial);
    publish_levels();
}

void Shelf::remove(HeldCopy& copy) {
    const std::uint64_t serial = copy.serial;
    if (copy.may_be_stored) {
        dirty_.insert(serial);
    } else {
        dirty_.erase(serial);
    }
    delivered_ -= copy.delivered ? 1 : 0;
    if (!copy.original->is_report) {
        context_.node.held().remove(copy.original->ids, copy.user.key);
    }
    notices_ -= copy.original->is_notice ? 1 : 0;
    if (--copy.original->copies == 0) {
        forget(*copy.original);
        originals_.erase(copy.digest);
    }
    copies_.erase(serial);
    publish_levels();
}

void Shelf::forget(const Original& original) {
    bytes_ -= original.packed.size();
    notice_bytes_ -= original.is_notice ? original.packed.size() : 0;
    if (original.may_be_stored) {
        gone_originals_.insert(original.digest);
    }
}

HeldCopy* Shelf::on_change(const store::Change& change) {
    if (!change.value) {
        return nullptr;
    }
    if (change.table == Table::originals) {
        Original& original = *place(change.key, decode<OriginalRecord>(*change.value));
        original.is_stored = original.may_be_stored = true;
        return nullptr;
    }
    const std::uint64_t serial = serial_of(change.key);
    auto record = decode<HeldRecord>(*change.value);
    const auto original = originals_.find(record.digest);
    // An original goes only after its last copy, so this one had ended, and its own erasure failed.
    if (original == originals_.end()) {
        last_serial_ = std::max(last_serial_, serial);
        dirty_.insert(serial);
        return nullptr;
    }
    HeldCopy& copy = place(serial, std::move(record), original->second);
    copy.is_stored = copy.may_be_stored = true;
    return &copy;
}

void Shelf::sweep() {
    std::erase_if(originals_, [this](const auto& entry) {
        if (entry.second->copies == 0) {
            forget(*entry.second);
        }
        return entry.second->copies == 0;
    });
    publish_levels();
}

bool Shelf::poll() {
    bool any = !awaited_.empty();
    Batch batch;
    for (auto& [serial, done] : std::exchange(awaited_, {})) {
        include(serial, batch);
        batch.waiting.push_back(std::move(done));
        if (batch.is_full()) {
            submit(std::exchange(batch, {}));
        }
    }
    if (failing_ ? writes_ == 0 && context_.now.steady >= failed_at_ + pause_after_failure
                 : writes_ < max_writes) {
        while (!dirty_.empty() && !batch.is_full()) {
            include(*dirty_.begin(), batch);
        }
        while (!gone_originals_.empty() && !batch.is_full()) {
            const std::string digest = gone_originals_.extract(gone_originals_.begin()).value();
            batch.originals.emplace(digest, nullptr);
            batch.changes.push_back({Table::originals, digest, std::nullopt});
        }
    }
    if (!batch.changes.empty()) {
        submit(std::move(batch));
        any = true;
    }
    return pass_barriers() || any;
}

bool Shelf::pass_barriers() {
    for (auto each = barriers_.rbegin(); each != barriers_.rend() && !each->first; ++each) {
        each->first = batches_;
    }
    bool any = false;
    while (!barriers_.empty() && barriers_.front().first.value_or(UINT64_MAX) <= batches_ - writes_) {
        const std::function<void()> done = std::move(barriers_.front().second);
        barriers_.pop_front();
        done();
        any = true;
    }
    return any;
}

// An original goes with every batch until one is known to be stored, since an earlier batch may yet fail.
void Shelf::include(std::uint64_t serial, Batch& batch) {
    dirty_.erase(serial);
    batch.serials.push_back(serial);
    const auto found = copies_.find(serial);
    if (found == copies_.end()) {
        batch.changes.push_back({Table::held, key_of(serial), std::nullopt});
        return;
    }
    HeldCopy& copy = found->second;
    copy.may_be_stored = copy.original->may_be_stored = true;
    if (!copy.original->is_stored && batch.originals.emplace(copy.digest, copy.original).second) {
        batch.changes.push_back({Table::originals, copy.digest, encode<OriginalRecord>(*copy.original)});
        batch.bytes += copy.original->packed.size();
    }
    batch.changes.push_back({Table::held, key_of(serial), encode<HeldRecord>(copy)});
}

void Shelf::submit(Batch batch) {
    ++writes_;
    ++batches_;
    std::vector<store::Change> changes = std::exchange(batch.changes, {});
    context_.store.submit(std::move(changes), [this, batch = std::move(batch)](bool stored) {
        --writes_;
        failing_ = !stored;
        failed_at_ = context_.now.steady;
        for (const auto& [digest, original] : batch.originals) {
            if (original) {
                original->is_stored = original->is_stored || stored;
            } else if (const auto back = originals_.find(digest); back != originals_.end()) {
                back->second->may_be_stored = back->second->may_be_stored || !stored;
            } else if (!stored) {
                gone_originals_.insert(digest);
            }
        }
        for (const std::uint64_t serial : batch.serials) {
            if (!stored) {
                dirty_.insert(serial);
            } else if (const auto copy = copies_.find(serial); copy != copies_.end()) {
                copy->second.is_stored = true;
            }
        }
        for (const Stored& done : batch.waiting) {
            done(stored);
        }
    });
}

std::vector<const HeldCopy*> Shelf::unstored() const {
    std::vector<const HeldCopy*> copies;
    for (const auto& [serial, copy] : copies_) {
        if (!copy.delivered && (!context_.store.durable() || !copy.is_stored)) {
            copies.push_back(&copy);
        }
    }
    std::ranges::sort(copies, {}, &HeldCopy::serial);
    return copies;
}

void Shelf::publish_levels() {
    context_.counters.set(Counter::held_copies, copies_.size() - delivered_);
    context_.counters.set(Counter::held_bytes, bytes_);
}

}  // namespace mcdatad::control
