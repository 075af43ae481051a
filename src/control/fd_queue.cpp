#include "mcdatad/control/fd_queue.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::control {

void FdQueue::add(const service::FileErrand& errand, Redelivery::Conclude conclude) {
    using Verdict = service::Errand::Verdict;
    if (entries_.size() >= context_.settings.files.queue || journal_.is_behind() ||
        std::ranges::count_if(entries_, [&](const auto& entry) {
            return entry.second.record.sender == errand.user;
        }) >= max_per_sender) {
        return conclude(Verdict::not_stored);
    }
    const std::uint64_t serial = ++last_serial_;
    QueuedRecord record{errand.facts.ids, std::string(errand.user), std::string(errand.original.text),
                        context_.now.wall};
    journal_.put(store::Table::queue, std::to_string(serial), encode(record));
    keep_file(entries_.emplace(serial, Entry{std::move(record), false}).first->second);
    journal_.when_stored([this, serial, conclude = std::move(conclude)](bool stored) {
        if (stored) {
            entries_.at(serial).is_stored = true;
            context_.counters.add(Counter::distributions_queued);
            context_.counters.set(Counter::queued_requests, entries_.size());
        } else {
            remove(serial);
        }
        conclude(stored ? Verdict::stored : Verdict::not_stored);
    });
}

void FdQueue::on_replayed(const service::FileErrand::Facts& result) {
    offered_ = 0;
    const auto& [status, warning] = result.answer;
    if (status == 500) {
        blocked_.insert(entries_.at(result.serial).addressee);
        offer_at_ = context_.now.steady + (next() == entries_.end() ? pause : 0);
    } else if (status < 300) {
        remove(result.serial);
    } else {
        give_up(result.serial, fmt::format("{} {}", status, codec::warning_text(warning)));
    }
}

std::vector<FdQueue::Named> FdQueue::named(const service::MessageIds& ids, std::string_view url) const {
    std::vector<Named> found;
    for (const auto& [serial, entry] : entries_) {
        const bool is_busy = !entry.is_stored || serial == offered_;
        const service::Content* request = entry.record.ids == ids && !is_busy && !entry.file.empty()
                                              ? reread({entry.record.request}, true)
                                              : nullptr;
        if (request != nullptr && request->fd.payload.data == url) {
            const bool to_group = request->info.request_type == codec::request_type::group_fd;
            found.push_back({serial, directory::identity_from(entry.record.sender),
                             directory::identity_from(to_group ? request->info.request_uri : "")});
        }
    }
    return found;
}

void FdQueue::withdraw(std::uint64_t serial) {
    library_.detach(std::exchange(entries_.at(serial).file, {}), true);
    remove(serial);
}

void FdQueue::on_change(const store::Change& change) {
    if (change.value) {
        const std::uint64_t serial = std::stoull(change.key);
        entries_.emplace(serial, Entry{decode<QueuedRecord>(*change.value)});
        last_serial_ = std::max(last_serial_, serial);
        context_.counters.set(Counter::queued_requests, entries_.size());
    }
}

void FdQueue::reconcile() {
    for (auto& [serial, entry] : entries_) {
        keep_file(entry);
    }
}

// The request has had its 202, so its file must outlast the wait.
void FdQueue::keep_file(Entry& entry) {
    if (const service::Content* request = reread({entry.record.request}, true)) {
        entry.addressee = request->resource_lists.entries > 0 ? request->resource_lists.first_uri
                                                              : request->info.request_uri;
        if (std::string name = Library::name_in(request->fd.payload.data); library_.find(name) != nullptr) {
            library_.attach(name);
            entry.file = std::move(name);
        }
    }
}

// One addressee's requests keep their order, and do not hold up another's.
FdQueue::Entries::const_iterator FdQueue::next() const {
    return std::ranges::find_if(entries_, [this](const auto& entry) {
        return entry.second.is_stored && !blocked_.contains(entry.second.addressee);
    });
}

bool FdQueue::poll() {
    if (offered_ != 0 || context_.now.steady < offer_at_) {
        return false;
    }
    if (next() == entries_.end()) {
        blocked_.clear();
    }
    const auto chosen = next();
    if (chosen == entries_.end()) {
        return false;
    }
    const auto& [serial, entry] = *chosen;
    if (context_.now.wall >= entry.record.since + context_.settings.files.queue_age) {
        give_up(serial, "older than files.queue_age");
        return true;
    }
    const std::string mail = fmt::format("{}MESSAGE {} SIP/2.0\r\n{}", bytes_of(serial),
                                         context_.node.psi(service::Role::controlling), entry.record.request);
    const bool posted = exchange_.box(exchange_.control(), offers_++ % exchange_.workers())
                            .post({MailKind::queued_request, {}, mail});
    offered_ = posted ? serial : 0;
    return posted;
}

void FdQueue::close() {
    while (!context_.store.durable() && !entries_.empty()) {
        give_up(entries_.begin()->first, "the daemon is stopping, and the request is not on disk");
    }
}

void FdQueue::give_up(std::uint64_t serial, std::string_view cause) {
    const QueuedRecord& record = entries_.at(serial).record;
    log_.given_up({record.ids}, "all recipients", fmt::format("queued for {}; {}", record.sender, cause));
    remove(serial);
}

void FdQueue::remove(std::uint64_t serial) {
    journal_.erase(store::Table::queue, std::to_string(serial));
    if (const auto entry = entries_.extract(serial); entry && !entry.mapped().file.empty()) {
        library_.put_back(entry.mapped().file);
    }
    context_.counters.set(Counter::queued_requests, entries_.size());
}

}  // namespace mcdatad::control
