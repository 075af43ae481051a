// How a distribution ends early or on time, and who is told.
#include "mcdatad/control/distributions.hpp"
#include "mcdatad/service/participating.hpp"

namespace mcdatad::control {

using codec::FileFate;
using codec::Termination;

void Distributions::on_timer(Distribution& distribution) {
    constexpr std::string_view reason = "time limit reached";
    if (distribution.expires <= context_.now.wall) {  // 12.4.2.2
        context_.counters.add(Counter::distributions_expired);
        tell_recipients(distribution, FileFate::expired);
        remove(distribution, false);
    } else if (distribution.phase == Phase::running &&
               context_.settings.files.release_notice) {  // 13.2.4.5.4.1
        await_release(distribution, Phase::warned,
                      tell(distribution, distribution.sender.key,
                           {.termination = Termination::intent_to_release}, reason));
    } else {
        release(distribution, reason);
    }
}

// What comes next waits for the notice's 200, but not for longer than one transaction takes.
void Distributions::await_release(Distribution& distribution, Phase phase,
                                  const std::vector<std::string>& digests) {
    awaiting_.erase(distribution.awaited_notice);
    distribution.awaited_notice = digests.at(0);
    awaiting_[distribution.awaited_notice] = &distribution;
    distribution.phase = phase;
    distribution.deadline = context_.now.wall + context_.sip().timers.f() +
                            (phase == Phase::warned ? context_.settings.files.tdc3 : 0);
    save(distribution);
}

void Distributions::on_notice_delivered(const std::string& digest) {
    if (const auto entry = awaiting_.extract(digest)) {
        Distribution& distribution = *entry.mapped();
        distribution.awaited_notice.clear();
        distribution.deadline =
            context_.now.wall + (distribution.phase == Phase::warned ? context_.settings.files.tdc3 : 0);
        save(distribution);
    }
}

// 13.2.4.5.4.2 and 13.2.4.5.4.3
void Distributions::extend(Distribution& distribution, std::string_view asserted) {
    const FileSettings& settings = context_.settings.files;
    const bool grants = distribution.phase == Phase::warned && distribution.extensions < settings.extensions;
    const auto digests =
        tell(distribution, distribution.sender.key,
             {.termination = Termination::extension_response, .extension_accepted = grants}, {}, asserted);
    if (grants) {
        awaiting_.erase(std::exchange(distribution.awaited_notice, {}));
        ++distribution.extensions;
        distribution.phase = Phase::running;
        distribution.deadline = context_.now.wall + settings.release_after;
        save(distribution);
    } else if (distribution.phase == Phase::warned) {
        await_release(distribution, Phase::refused, digests);
    }
}

// 13.2.3.3.4. With no reason, the sender has asked for it and is not told that the transmission has stopped.
void Distributions::release(Distribution& distribution, std::string_view reason) {
    context_.counters.add(Counter::distributions_released);
    tell_recipients(distribution, FileFate::deleted);
    if (!reason.empty()) {
        tell(distribution, distribution.sender.key, {.termination = Termination::transmission_stopped},
             reason);
    }
    const std::string file = distribution.file;
    const std::string uploader = distribution.sender.key;
    std::vector<std::string> users = distribution.recipients();
    remove(distribution, true);
    if (library_.find(file) != nullptr) {
        std::erase_if(users, [&](const std::string& user) { return user == uploader || grants(file, user); });
        library_.cut_downloads(file, std::move(users));
    }
}

Distributions::Verdict Distributions::on_termination(const service::FileErrand& errand, FdQueue& queue) {
    codec::FdMessage request;
    std::ignore = codec::decode_fd_message(errand.signalling, request);
    const std::string user = sip::uri_key(errand.user);
    const auto& releasable = context_.directory.profile_in_force(user).releasable_users;
    const bool by_another = request.termination == Termination::authorised_request;
    if (by_another ? releasable.empty()
                   : request.termination != Termination::request &&
                         request.termination != Termination::extension_request) {
        return Verdict::not_allowed;
    }

    std::vector<Distribution*> named;
    if (const auto file = by_file_.find(Library::name_in(request.payload.data)); file != by_file_.end()) {
        std::ranges::copy_if(file->second, std::back_inserter(named),
                             [&](const Distribution* each) { return each->ids() == errand.facts.ids; });
    }
    const bool extends = request.termination == Termination::extension_request;
    const auto queued =
        extends ? std::vector<FdQueue::Named>() : queue.named(errand.facts.ids, request.payload.data);
    if (named.empty() && queued.empty()) {
        return Verdict::unknown_transmission;
    }
    // Only a file's uploader can distribute it, so all of these have one sender.
    const Distribution subject{
        {.sender = named.empty() ? queued.front().sender : named.front()->sender,
         .group = named.empty() ? queued.front().group : named.front()->group,
         .signalling = named.empty() ? std::string(errand.signalling) : named.front()->signalling},
        bytes_of(errand.facts.ids)};
    const std::string& sender = subject.sender.key;
    if (by_another ? !std::ranges::binary_search(releasable, sender) : user != sender) {
        return Verdict::not_allowed;
    }

    const std::string_view reason = by_another ? "released by an authorised user" : "";
    if (!extends) {
        tell(subject, user, {.termination = Termination::response, .release_succeeded = true}, {},
             errand.other);
    }
    for (Distribution* each : named) {
        extends ? extend(*each, errand.other) : release(*each, reason);
    }
    // Nobody has heard of a request that is still queued, so no recipient is told.
    for (const FdQueue::Named& each : queued) {
        context_.counters.add(Counter::distributions_released);
        queue.withdraw(each.serial);
    }
    if (by_another && named.empty()) {
        tell(subject, sender, {.termination = Termination::transmission_stopped}, reason);
    }
    return Verdict::stored;
}

// 12.4.2.1. Whoever has the file need not hear that it has expired, but must hear that it was withdrawn.
void Distributions::tell_recipients(const Distribution& distribution, FileFate fate) {
    const service::MessageIds ids = distribution.ids();
    // A remote terminating function makes this check itself.
    if (const std::string& target = distribution.target.key;
        distribution.roster == nullptr && terminator_of(context_.directory.remotes(), target) == nullptr &&
        !service::takes_one_to_one_from(context_.directory.profile_in_force(target),
                                        distribution.sender.text)) {
        return;
    }
    std::vector<std::string> users = distribution.recipients();
    for (const std::string& user : users) {
        deferrals_.remove(user, ids, distribution.sender.key);
    }
    std::erase_if(users, [&](const std::string& user) {
        const auto mark = distribution.marks.find(user);
        return fate == FileFate::expired && mark != distribution.marks.end() &&
               mark->second == Distribution::Mark::downloaded;
    });
    const codec::Notification notification{static_cast<std::uint8_t>(fate), context_.now.seconds(),
                                           ids.conversation, ids.message,
                                           distribution.request().application_id};
    notices_.send({ids, codec::encode_notification(codec::MessageType::fd_network_notification, notification),
                   distribution.sender.text, distribution.group.text},
                  users);
}

// 6.3.6.1
std::vector<std::string> Distributions::tell(const Distribution& distribution, const std::string& user_key,
                                             codec::FdMessage termination, std::string_view reason,
                                             std::string_view asserted) {
    const codec::FdMessage request = distribution.request();
    termination.conversation_id = request.conversation_id;
    termination.message_id = request.message_id;
    termination.application_id = request.application_id;
    termination.payload = request.payload;
    return notices_.send({distribution.ids(), codec::encode_fd_message(termination), distribution.sender.text,
                          distribution.group.text, reason, asserted},
                         std::span(&user_key, 1));
}

}  // namespace mcdatad::control
