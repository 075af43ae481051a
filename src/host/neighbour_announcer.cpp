#include "neighbour_announcer.hpp"

namespace mcdatad::host {
namespace {

Mail neighbour_mail(const IpAddress& destination, std::span<const std::uint8_t> mac) {
    Mail mail;
    mail.kind = MailKind::neighbour;
    mail.peer.remote.address = destination;
    mail.bytes = {reinterpret_cast<const char*>(mac.data()), mac.size()};
    return mail;
}

}  // namespace

NeighbourAnnouncer::NeighbourAnnouncer(Exchange& exchange) {
    for (unsigned worker = 0; worker < exchange.workers(); ++worker) {
        workers_.emplace_back(exchange.box(exchange.control(), worker));
    }
}

void NeighbourAnnouncer::announce(const IpAddress& destination, const MacAddress& mac) {
    for (Worker& worker : workers_) {
        worker.to_forget.erase(destination);
        worker.to_learn[destination] = mac;
    }
}

void NeighbourAnnouncer::withdraw(const IpAddress& destination) {
    for (Worker& worker : workers_) {
        worker.to_learn.erase(destination);
        if (worker.cached.contains(destination)) {
            worker.to_forget.insert(destination);
        }
    }
}

bool NeighbourAnnouncer::flush() {
    bool done = true;
    for (Worker& worker : workers_) {
        done = worker.flush() && done;
    }
    return done;
}

bool NeighbourAnnouncer::Worker::flush() {
    for (auto next = to_forget.begin(); next != to_forget.end(); next = to_forget.erase(next)) {
        if (!box->post(neighbour_mail(*next, {}))) {
            return false;
        }
        cached.erase(*next);
    }
    for (auto next = to_learn.begin(); next != to_learn.end(); next = to_learn.erase(next)) {
        if (!box->post(neighbour_mail(next->first, next->second))) {
            return false;
        }
        cached.insert(next->first);
    }
    return true;
}

}  // namespace mcdatad::host
