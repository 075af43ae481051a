#include "mcdatad/client/file_receiver.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/client/output.hpp"
#include "mcdatad/sip/uri.hpp"

namespace mcdatad::client {

using codec::FdDisposition;

FileReceiver::FileReceiver(UserAgent& agent, Reporter& reporter, const FilePolicy& policy,
                           const FileEvents& events, std::function<void(const std::string&)> note)
    : agent_(agent), reporter_(reporter), policy_(policy), events_(events), note_(std::move(note)) {}

void FileReceiver::take(const Delivery& delivery) {
    if (delivery.notice && delivery.notice->fate) {
        withdraw(delivery);
    } else if (delivery.offer && policy_.uses_storage && is_ours(delivery)) {
        File& file = files_.emplace_back(File{delivery, agent_.channel().now() + policy_.tdu2});
        decide(file, delivery.offer->is_mandatory ? Choice::accept : policy_.choice);
    }
}

void FileReceiver::consider(const Delivery& delivery, FileInvitation invitation) {
    if (!is_ours(delivery)) {
        return invitation.answer(Choice::defer);
    }
    File& file = files_.emplace_back(
        File{delivery, agent_.channel().now() + policy_.tdu2, Stage::undecided, {}, std::move(invitation)});
    decide(file, delivery.offer->is_mandatory ? Choice::accept : policy_.choice);
}

bool FileReceiver::is_ours(const Delivery& delivery) const {
    return policy_.user.empty() || sip::uri_key(policy_.user) == sip::uri_key(delivery.recipient);
}

bool FileReceiver::claims(const Delivery& delivery) {
    const auto file = std::ranges::find(files_, Stage::discovering, &File::stage);
    if (file == files_.end() || !delivery.answers_discovery(agent_.settings().server, file->delivery.group)) {
        return false;
    }
    if (std::ranges::find(discovered_, delivery.storage) == discovered_.end()) {
        if (discovered_.size() == max_discovered) {
            discovered_.pop_front();
        }
        discovered_.push_back(delivery.storage);
    }
    if (is_trusted(file->delivery.offer->url)) {
        file->stage = Stage::unlocated;
    } else {
        refuse(*file, "the URL is not under the discovered storage " + delivery.storage);
    }
    return true;
}

Millis FileReceiver::run_timers() {
    Progress sum;
    for (File& file : files_) {
        if (file.stage == Stage::undecided || file.stage == Stage::asked) {
            await_choice(file);
        }
        if (file.stage == Stage::unlocated || file.stage == Stage::discovering) {
            locate(file);
        }
        if (file.stage == Stage::queued || file.stage == Stage::downloading) {
            download(file);
        }
        if (file.transfer) {
            sum.done += file.transfer->progress().done;
            sum.total += file.transfer->progress().total;
        }
    }
    files_.remove_if([](const File& file) { return file.stage == Stage::over; });
    // A bar would write over the answer that is being typed.
    if (count(Stage::downloading) > 0 && count(Stage::asked) == 0) {
        events_.progress(sum);
    }
    return is_idle() ? never : agent_.channel().now() + Transfer::look_interval;
}

void FileReceiver::abandon() {
    for (File& file : files_) {
        if (file.stage >= Stage::unlocated && file.stage != Stage::over) {
            finish(file, (file.transfer ? file.transfer->result(0) : std::nullopt)
                             .value_or(TransferResult::interrupted()));
        }
    }
    files_.clear();
}

std::size_t FileReceiver::count(Stage stage) const {
    return static_cast<std::size_t>(std::ranges::count(files_, stage, &File::stage));
}

bool FileReceiver::is_trusted(const std::string& url) const {
    const auto holds = [&url](const std::string& storage) { return is_under(url, storage); };
    return std::ranges::any_of(policy_.storages, holds) || std::ranges::any_of(discovered_, holds);
}

// 12.4.4. A download that has begun is left to the server, since cancelling one can take a second.
void FileReceiver::withdraw(const Delivery& notice) {
    for (File& file : files_) {
        if (file.stage < Stage::downloading && file.delivery.offer->has_ids_of(*notice.notice) &&
            file.delivery.request_uri == notice.request_uri &&
            (notice.caller.empty() || notice.caller == file.delivery.caller)) {
            drop(file, "is no longer available");
        }
    }
}

// 10.2.1.2.3 steps 3 to 5
void FileReceiver::await_choice(File& file) {
    if (file.invitation && !file.invitation->is_open()) {
        drop(file, "is no longer offered");
    } else if (agent_.channel().now() >= file.deadline) {
        drop(file, "was not answered in time");
    } else if (file.stage == Stage::asked) {
        decide(file, events_.answer());
    } else if (count(Stage::asked) == 0) {
        file.stage = Stage::asked;
        events_.ask(file.delivery);
    }
}

void FileReceiver::decide(File& file, Choice choice) {
    if (file.invitation && choice != Choice::ask) {
        answer_invitation(file, choice);
    } else if (choice == Choice::accept) {
        file.stage = Stage::unlocated;
    } else if (choice != Choice::ask) {
        file.stage = Stage::over;
        reporter_.report_file(file.delivery,
                              choice == Choice::reject ? FdDisposition::rejected : FdDisposition::deferred,
                              agent_.channel().now());
    }
}

// A deferral is not reported, since the file cannot be fetched from the deferred list: the server offers it
// again.
void FileReceiver::answer_invitation(File& file, Choice choice) {
    file.stage = Stage::over;
    file.invitation->answer(choice);
    if (choice != Choice::defer) {
        reporter_.report_file(file.delivery,
                              choice == Choice::accept ? FdDisposition::accepted : FdDisposition::rejected,
                              agent_.channel().now());
    }
}

// ACCEPTED waits for this, since it promises an attempt to download.
void FileReceiver::locate(File& file) {
    if (is_trusted(file.delivery.offer->url)) {
        file.stage = Stage::queued;
        reporter_.report_file(file.delivery, FdDisposition::accepted, agent_.channel().now());
    } else if (!policy_.storages.empty() || !policy_.discoverer) {
        refuse(file, "the URL is not under a storage URL that was given");
    } else if (count(Stage::discovering) == 0) {
        discover(file);
    } else if (file.stage == Stage::discovering && agent_.channel().now() >= file.deadline) {
        refuse(file, "no answer to the discovery came");
    }
}

void FileReceiver::discover(File& file) try {
    Origin origin = *policy_.discoverer;
    if (origin.identity.empty()) {
        origin.identity = file.delivery.request_uri;
    }
    file.stage = Stage::discovering;
    file.deadline = agent_.channel().now() + agent_.settings().timers.f;
    agent_.start(discovery_request(origin, file.delivery.group),
                 [this, turn = ++discoveries_](const Answer& answer) {
                     const auto asker = std::ranges::find(files_, Stage::discovering, &File::stage);
                     if (!answer.accepted() && turn == discoveries_ && asker != files_.end()) {
                         refuse(*asker, "cannot discover the storage: " + as_line(answer));
                     }
                 });
} catch (const std::invalid_argument& error) {
    refuse(file, error.what());
}

void FileReceiver::download(File& file) {
    const FileOffer& offer = *file.delivery.offer;
    if (file.stage == Stage::queued && count(Stage::downloading) < max_downloads) {
        file.transfer = events_.download(
            {offer.url, policy_.folder, offer.name.empty() ? offer.url : offer.name, offer.size});
        file.stage = Stage::downloading;
    } else if (const auto result = file.transfer ? file.transfer->result(0) : std::nullopt) {
        finish(file, *result);
    }
}

void FileReceiver::finish(File& file, const TransferResult& result) {
    file.stage = Stage::over;
    file.transfer.reset();
    conclude(file.delivery, result);
}

void FileReceiver::conclude(const Delivery& delivery, const TransferResult& result) {
    events_.finished(delivery, result);
    if (!result.succeeded()) {
        ++failures_;
    } else if (delivery.offer->wants_completion_report) {
        reporter_.report_file(delivery, FdDisposition::completed, agent_.channel().now());
    }
}

void FileReceiver::refuse(File& file, const std::string& why) {
    finish(file, {TransferResult::Outcome::refused, why});
}

void FileReceiver::drop(File& file, std::string_view why) {
    file.stage = Stage::over;
    if (file.invitation && file.invitation->is_open()) {
        file.invitation->answer(Choice::defer);
    }
    note_(fmt::format("the file of message {} {}", uuid_text(file.delivery.offer->message_id), why));
}

}  // namespace mcdatad::client
