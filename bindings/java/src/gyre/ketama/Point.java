package gyre.ketama;

/** A point on the circle, and the address of its server. */
public final class Point {
  private final long value;
  private final String address;

  Point(long value, String address) {
    this.value = value;
    this.address = address;
  }

  /** Returns its place on the circle, from 0 to 4294967295. */
  public long getValue() {
    return value;
  }

  /** Returns the address as the server file spells it. */
  public String getAddress() {
    return address;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Point
        && value == ((Point) other).value
        && address.equals(((Point) other).address);
  }

  @Override
  public int hashCode() {
    return Long.hashCode(value) * 31 + address.hashCode();
  }

  @Override
  public String toString() {
    return address + " (" + value + ")";
  }
}
